"""Measures the live system on a testbed. As root: `python benchmarks/live.py`."""

import statistics
import time
from dataclasses import replace

import nfvpear
from nfvpear import bundled
from nfvpear.lab.lab import Lab, wait_for
from nfvpear.lab.stream import Stream
from nfvpear.model.fields import to_plain
from nfvpear.model.scenario import Control, Scenario

MIGRATIONS, DEPLOYMENTS, SURGES = 20, 10, 3
PACKETS_PER_S, SURGE_PACKETS_PER_S = 5000, 20_000


def scenario(name: str) -> Scenario:
    return nfvpear.load_scenario(bundled.scenario_path(name))


def report(what: str, figure: str) -> None:
    print(f"| {what} | {figure} |", flush=True)


def deployment() -> None:
    abilene, began = scenario("abilene"), time.monotonic()
    with Lab(replace(abilene, chains=())) as lab:
        report("Abilene: from nothing to a healthy controller", f"{time.monotonic() - began:.1f} s")
        seconds, chain = [], abilene.chains[0]
        for _ in range(DEPLOYMENTS):
            began = time.monotonic()
            lab.call("POST", "/v1/chains", to_plain(chain))
            seconds.append(time.monotonic() - began)
            lab.call("DELETE", f"/v1/chains/{chain.id}")
    report("`POST /v1/chains` that starts an instance", f"{statistics.median(seconds) * 1000:.0f} ms")


def migrations() -> None:
    """The control run shows what the testbed loses by itself."""
    with Lab(replace(scenario("migration"), control=Control(cpu_threshold=1000, min_changes=1000))) as lab:
        stream, began = Stream(lab, "h1", "h3", tick_s=0.001), time.monotonic()
        stream.set(PACKETS_PER_S)
        for _ in range(MIGRATIONS):
            (instance,) = lab.instances()
            lab.call("POST", f"/v1/npops/{instance['npop']}/drain")
            lab.call("DELETE", f"/v1/npops/{instance['npop']}/drain")
        seconds, moving = time.monotonic() - began, stream.stop()
        control = Stream(lab, "h1", "h3", tick_s=0.001).burst(seconds, PACKETS_PER_S)
    report(
        f"lost in {MIGRATIONS} migrations at {PACKETS_PER_S:,} packets/s", f"{moving.lost} of {moving.sent:,}"
    )
    report("lost in as long with no migration", f"{control.lost} of {control.sent:,}")


def surge() -> float:
    with Lab(scenario("line")) as lab:
        stream = Stream(lab, "h1", "h3")
        time.sleep(2)
        stream.set(SURGE_PACKETS_PER_S)
        began = time.monotonic()
        wait_for(
            "a scale-up",
            lambda: lab.call("GET", "/v1/chains/web")["status"]["steps"][0]["instances"] != {"firewall-1": 1},
        )
        return time.monotonic() - began


if __name__ == "__main__":
    print("| what | measured |\n| --- | --- |")
    deployment()
    migrations()
    reaction = statistics.median(surge() for _ in range(SURGES))
    report("from a surge to traffic on a bigger firewall", f"{reaction:.1f} s")
