"""Measures the live system on a testbed. As root: `python benchmarks/live.py [PART ...]`."""

import argparse
import os
import random
import signal
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Any

import nfvpear
from nfvpear import bundled
from nfvpear.controller.restarts import SHORT_LIFE_S
from nfvpear.lab.faults import Faults
from nfvpear.lab.lab import Lab, expect, wait_for
from nfvpear.lab.stream import Stream, Tally
from nfvpear.lab.vitals import vitals
from nfvpear.model.scenario import Control, Scenario
from nfvpear.network.steering.network import known

MIGRATIONS, FAULTS, SURGES, CHAINS = 100, 10, 10, 500
PACKETS_PER_S, SURGE_PACKETS_PER_S = 5000, 20_000
BURST_S = 0.05
BLOCKED_PORT = 7777
STEADY = Control(cpu_threshold=1000, min_changes=1000)
"""Keeps the loop from making changes of its own."""


def scenario(name: str) -> Scenario:
    return nfvpear.load_scenario(bundled.scenario_path(name))


def report(what: str, figure: str) -> None:
    print(f"| {what} | {figure} |", flush=True)


def spread(seconds: Sequence[float]) -> str:
    return f"median {statistics.median(seconds) * 1000:,.0f} ms, longest {max(seconds) * 1000:,.0f} ms"


def timed(lab: Lab, method: str, path: str, body: object = None) -> float:
    began = time.monotonic()
    lab.call(method, path, body)
    return time.monotonic() - began


def migrations() -> None:
    """The control run shows what the testbed loses by itself."""
    with Lab(replace(scenario("migration"), control=STEADY)) as lab:
        stream, blocked = Stream(lab, "h1", "h3", tick_s=0.001), Stream(lab, "h1", "h3", BLOCKED_PORT)
        stream.set(PACKETS_PER_S)
        blocked.set(100)
        drains, began = [], time.monotonic()
        for _ in range(MIGRATIONS):
            (instance,) = lab.instances()
            drains.append(timed(lab, "POST", f"/v1/npops/{instance['npop']}/drain"))
            lab.call("DELETE", f"/v1/npops/{instance['npop']}/drain")
        seconds, moving, leaked = time.monotonic() - began, stream.stop(), blocked.stop()
        control = Stream(lab, "h1", "h3", tick_s=0.001).burst(seconds, PACKETS_PER_S)
    what = f"{MIGRATIONS} migrations at {PACKETS_PER_S:,} packets/s"
    report(f"lost in {what}", f"{moving.lost} of {moving.sent:,}, and {moving.duplicates} duplicated")
    report("lost in as long with no migration", f"{control.lost} of {control.sent:,}")
    report("let past the firewall meanwhile", f"{leaked.received} of {leaked.sent:,}")
    report("a drain, until the N-PoP is empty", spread(drains))


def faults() -> None:
    """An outage is the longest run of lost packets, so it includes noticing the fault."""
    abilene = scenario("abilene")
    chain = replace(abilene.chains[0], match=None, max_delay_ms=None)
    with Lab(replace(abilene, chains=(chain,), control=STEADY)) as lab:
        broken = Faults(lab)

        def instance() -> dict[str, Any]:
            return lab.instances()[0]

        def outage(fault: Callable[[], object]) -> float:
            time.sleep(SHORT_LIFE_S)  # Or an instance would count as one that keeps dying.
            stream = Stream(lab, chain.source, chain.target, tick_s=0.001)
            stream.set(1000)
            time.sleep(0.2)
            fault()
            time.sleep(0.2)
            return stream.stop().outage_s

        def until(kind: str, cause: Callable[[], object]) -> None:
            seen = len(lab.events(kind))
            cause()
            wait_for(f"a {kind}", lambda: len(lab.events(kind)) > seen)

        def blow(number: signal.Signals) -> None:
            until("repair", lambda: os.kill(instance()["pid"], number))

        def longest_path() -> list[str]:
            return list(max(lab.call("GET", "/v1/placement")["chains"][0]["paths"], key=len))

        def cut_link() -> None:
            one, other = longest_path()[-2:]
            until("failover", lambda: broken.wires.set(one, other, is_up=False))
            until("recovery", lambda: broken.wires.set(one, other, is_up=True))

        def freeze() -> None:
            seen = len(lab.events("recovery"))
            with broken.frozen(instance()["npop"]):
                until("failover", lambda: None)
            wait_for("its return", lambda: len(lab.events("recovery")) > seen)

        kinds: list[tuple[str, Callable[[], object], int]] = [
            ("an instance is killed", lambda: blow(signal.SIGKILL), FAULTS),
            ("an instance is stopped", lambda: blow(signal.SIGSTOP), 3),
            ("a link goes down", cut_link, FAULTS),
            (
                "a switch loses its rules",
                lambda: until("repair", lambda: broken.ofctl("del-flows", longest_path()[0])),
                5,
            ),
            ("an N-PoP freezes", freeze, 3),
        ]
        for what, fault, times in kinds:
            report(f"outage when {what} ({times} times)", spread([outage(fault) for _ in range(times)]))


def silent_faults() -> None:
    """With Open vSwitch's counters as slow as they are by default."""
    abilene = scenario("abilene")
    chain = replace(abilene.chains[0], match=None, max_delay_ms=None)
    with Lab(replace(abilene, chains=(chain,), control=STEADY)) as lab:
        broken, target = Faults(lab), lab.scenario.host_named[chain.target]
        broken.vsctl("remove", "Open_vSwitch", ".", "other_config", "max-revalidator")

        def until(kind: str, fault: AbstractContextManager[object], end: str) -> tuple[float, Tally]:
            seen, stream = len(lab.events(kind)), Stream(lab, chain.source, chain.target, tick_s=0.001)
            stream.set(1000)
            time.sleep(2 + random.random())
            with fault:
                began = time.monotonic()
                wait_for(f"a {kind}", lambda: lab.events(kind)[seen:])
                seconds, ended = time.monotonic() - began, len(lab.events(end))
            wait_for("its end", lambda: lab.events(end)[ended:] and lab.is_healthy())
            return seconds, stream.stop()

        def dead_link() -> AbstractContextManager[object]:
            one, other = max(lab.call("GET", "/v1/placement")["chains"][0]["paths"], key=len)[-2:]
            link = lab.scenario.link_of[one, other]
            return broken.black_hole(one, known(link.ports)[link.between.index(one)])

        def dead_npop_port() -> AbstractContextManager[object]:
            npop = lab.scenario.npop_named[lab.instances()[0]["npop"]]
            return broken.black_hole(npop.switch, known(npop.port))

        @contextmanager
        def new_mac() -> Iterator[None]:
            device = lab.run(target.name, "ip", "route", "show", "default").stdout.split()[2]
            change = "ip", "link", "set", device, "address"
            lab.run(target.name, *change, "02:00:00:00:77:77")
            yield
            lab.run(target.name, *change, known(target.mac))

        outages = [until("failover", dead_link(), "recovery")[1].outage_s for _ in range(FAULTS)]
        report(f"outage when a link keeps its carrier and loses all ({FAULTS} times)", spread(outages))
        for what, fault in (
            ("packets vanish before an N-PoP", dead_npop_port),
            ("a host's MAC changes", new_mac),
        ):
            times = [until("fault", fault(), "cleared")[0] for _ in range(FAULTS)]
            report(f"until it is reported that {what} ({FAULTS} times)", spread(times))


def crowd() -> None:
    abilene, began = scenario("abilene"), time.monotonic()
    hosts = [host.name for host in abilene.hosts]
    pairs = [(one, other) for one in hosts for other in hosts if one != other]
    with Lab(replace(abilene, chains=())) as lab:
        report("Abilene: from nothing to a healthy controller", f"{time.monotonic() - began:.1f} s")
        seconds = []
        for n in range(CHAINS):
            source, target = pairs[n % len(pairs)]
            chain = {"id": f"c{n}", "from": source, "to": target, "bandwidth_mbps": 0.1}
            chain |= {"through": [{"function": "firewall", "cpu": 0.01}]}
            chain |= {"match": {"protocol": "udp", "dst_port": 5001, "src_port": 40001 + n // len(pairs)}}
            seconds.append(timed(lab, "POST", "/v1/chains", chain))
        started = [any(c["action"] == "start" for c in event["changes"]) for event in lab.events("deploy")]
        starting, reusing = (
            [s for s, did in zip(seconds, started, strict=True) if did == x] for x in (True, False)
        )
        tally = Stream(lab, *pairs[0]).burst(3, 1000, flows=CHAINS // len(pairs))
        expect(not tally.lost and lab.is_healthy(), "the chains to carry their packets")
        report("a new chain that starts an instance", spread(starting))
        report(f"a new chain over running instances, from 1 to {CHAINS} chains", spread(reusing))
        report("the last 50 of those", spread(reusing[-50:]))
        report(
            f"memory with {CHAINS} chains, the optimiser's process included",
            f"{vitals(lab).megabytes:.0f} MB",
        )


def surge() -> float:
    with Lab(scenario("line")) as lab:
        stream = Stream(lab, "h1", "h3")
        time.sleep(2 + random.random())  # So that it comes at any moment between two samples.
        (small,) = lab.instances()
        stream.set(SURGE_PACKETS_PER_S)
        began = time.monotonic()
        wait_for("relief", lambda: sum(instance["cpu"] for instance in lab.instances()) > small["cpu"])
        return time.monotonic() - began


def bursts() -> str:
    with Lab(scenario("line")) as lab:
        stream, seen = Stream(lab, "h1", "h3"), len(lab.events())
        for _ in range(SURGES):
            time.sleep(2.5 + random.random())
            stream.set(SURGE_PACKETS_PER_S)
            time.sleep(BURST_S)
            stream.set(0)
        return f"{len(lab.events()) - seen} changes, and {stream.stop(2).lost} packets lost"


def surges() -> None:
    report("from a surge to traffic on more cpu", spread([surge() for _ in range(SURGES)]))
    report(f"after {SURGES} bursts of {BURST_S * 1000:.0f} ms at that rate", bursts())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (migrations, faults, silent_faults, crowd, surges)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)} (all)")
    print("| what | measured |\n| --- | --- |")
    for name in parser.parse_args().parts or parts:
        parts[name]()
