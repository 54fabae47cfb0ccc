"""The whole loop: deploy, filter, scale out, scale in."""

import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from nfvpear.errors import InputError
from nfvpear.lab.lab import Lab, expect, wait_for
from nfvpear.lab.story import Story, tell
from nfvpear.lab.stream import Stream
from nfvpear.model.builtins import built_in_of
from nfvpear.model.fields import to_plain
from nfvpear.model.scenario import Chain, Match, Scenario, Step

ALLOWED_PORT, FORBIDDEN_PORT = 5001, 9999
FIRST_RATE, HIGHEST_RATE, FLOWS = 1000, 100_000, 32
GROWTH = ("scale-out", "scale-up")


def run_demo(scenario: Scenario, keep_in: Path | None = None) -> int:
    probe = _probe(scenario)
    chains = [*(chain for chain in scenario.chains if chain.id != probe.id), probe]
    return tell(replace(scenario, chains=()), partial(_script, chains=chains, probe=probe), keep_in)


def _probe(scenario: Scenario) -> Chain:
    """The chain to send traffic on: one of the scenario's if any takes all traffic through a firewall."""
    firewalls = [f.name for f in scenario.functions if built_in_of(f) == "firewall" and not f.params]
    if not firewalls or len(scenario.hosts) < 2:
        raise InputError("the demo needs two hosts, and the built-in firewall with its default rules")
    pairs = [{chain.source, chain.target} for chain in scenario.chains]
    filtered = [
        chain
        for chain in scenario.chains
        if any(step.function in firewalls for step in chain.through)
        and len({chain.source, chain.target} & scenario.host_named.keys()) == 2
    ]
    for chain in filtered:
        if chain.match is None and pairs.count({chain.source, chain.target}) == 1:
            return chain
    source, target = scenario.hosts[0].name, scenario.hosts[-1].name
    if filtered:
        source, target = filtered[0].source, filtered[0].target
    top = 1 + max((chain.priority for chain in scenario.chains), default=0)
    return Chain("demo-probe", source, target, 0, (Step(firewalls[0]),), match=Match(), priority=top)


def _script(lab: Lab, story: Story, chains: list[Chain], probe: Chain) -> None:
    _deploy(lab, story, chains)
    _filter(lab, story, probe)
    _scale(lab, story, probe)


def _deploy(lab: Lab, story: Story, chains: list[Chain]) -> None:
    story.say("Deploying chains over REST")
    for chain in chains:
        began = time.monotonic()
        status = lab.client.add_chain(to_plain(chain))["status"]
        stops = [f"{a.function} on {s['npop']}" for a, s in zip(chain.through, status["steps"], strict=True)]
        route = " > ".join([chain.source, *stops, chain.target])
        story.say(f"  {chain.id}: {route}, in {(time.monotonic() - began) * 1000:.0f} ms")
    instances = lab.measured_instances()
    engines = ", ".join(sorted({instance["engine"] for instance in instances}))
    story.say(f"  instances: {len(instances)}, run by {engines}")


def _total(instances: list[dict[str, Any]], key: str) -> float:
    return float(sum(instance[key] for instance in instances))


def _filter(lab: Lab, story: Story, probe: Chain) -> None:
    story.say(f"Testing the firewall of {probe.id}, from {probe.source} to {probe.target}")
    replies = lab.ping(probe.source, probe.target, "-s", "1472", count=5)
    story.say(f"  ping, with full-size frames: {replies} of 5 answered")
    expect(replies == 5, "every ping to be answered")
    for port, is_allowed in ((ALLOWED_PORT, True), (FORBIDDEN_PORT, False)):
        before = lab.measured_instances()
        tally = Stream(lab, probe.source, probe.target, port).burst(packets_per_s=100)
        seen, dropped = (
            _total(lab.measured_instances(), key) - _total(before, key) for key in ("packets", "drops")
        )
        verdict = "allowed" if is_allowed else "forbidden"
        story.say(
            f"  UDP port {port}, {verdict}: {tally}; instances saw {seen:.0f} and dropped {dropped:.0f}"
        )
        expect(0 < tally.sent <= seen, "the packets to reach the firewall")
        if is_allowed:
            expect(tally.lost == 0, "allowed traffic to pass")
        else:
            expect(tally.received == 0 and dropped >= tally.sent, "the firewall to drop forbidden traffic")


def _scale(lab: Lab, story: Story, probe: Chain) -> None:
    interval_s = lab.scenario.control.interval_s
    story.say(f"Raising the load until a function passes {lab.scenario.control.cpu_threshold:g}% CPU")
    stream, rate = Stream(lab, probe.source, probe.target, ALLOWED_PORT), float(FIRST_RATE)
    while True:
        stream.set(rate, FLOWS)
        time.sleep(2.5 * interval_s)
        instances = story.show_load(lab, f"{rate:,.0f} packets/s")
        if lab.events(*GROWTH):
            break
        rate *= 2 if max(instance["cpu_percent"] for instance in instances) < 40 else 1.4
        expect(rate <= HIGHEST_RATE, "a scale-out; give the N-PoPs fewer `cores`, or room for more instances")
    time.sleep(3 * interval_s)
    grown = story.show_load(lab, f"{rate:,.0f} packets/s, after scaling")
    added = [i for i in grown if i["id"] in {c["subject"] for e in lab.events(*GROWTH) for c in e["changes"]}]
    expect(any(instance["packets"] for instance in added), "a new instance to carry traffic")

    story.say("Lowering the load")
    stream.set(20, FLOWS)
    patience_s = 30 + 20 * interval_s
    wait_for("a scale-in", lambda: _total(lab.measured_instances(), "cpu") < _total(grown, "cpu"), patience_s)
    wait_for("its event", lambda: lab.events("scale-in", "scale-down"))
    story.show_load(lab, "20 packets/s")
    tally = stream.stop()
    story.say(f"Through all of that, {tally} ({tally.lost:,} lost)")
    expect(tally.received > tally.sent / 2, "traffic to keep flowing")
