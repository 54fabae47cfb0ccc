"""Times the compiler and the check before installing, on many chains between the same two hosts.

python benchmarks/steering.py [CHAINS]
"""

import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import replace

from nfvpear import bundled, load_scenario
from nfvpear.model.placement import Instance, PlacedStep, Placement, Route
from nfvpear.model.scenario import Match
from nfvpear.model.wiring import wired
from nfvpear.network.steering.compiler import Compiler
from nfvpear.network.steering.rules import RuleSet
from nfvpear.network.steering.verify import verify

REPEATS = 15
MATCHES: dict[str, Callable[[int], Match | None]] = {
    "a port each": lambda n: Match(protocol="udp", dst_port=1000 + n),
    "all overlapping": lambda n: None,
}


def measure(count: int, kind: str) -> str:
    line = wired(load_scenario(bundled.scenario_path("line")))
    instances = (Instance("firewall-1", "firewall", "p2", 100),)
    steps, paths = (PlacedStep("p2", {"firewall-1": 1}),), (("s1", "s2"), ("s2", "s3"))
    chains = [
        replace(line.chains[0], id=f"c{n}", match=MATCHES[kind](n), symmetric=n % 2 == 0)
        for n in range(count + REPEATS)
    ]
    routes = [Route(chain.id, steps, paths) for chain in chains]
    compiler, rules, times = Compiler(line, {"firewall"}), RuleSet(), []
    for size in range(count, count + REPEATS + 1):
        problem = replace(line, chains=tuple(chains[:size]))
        placement, before = Placement(instances=instances, chains=tuple(routes[:size])), rules
        began = time.process_time()
        rules = compiler.compile(problem, placement, {}, before.ledger)
        compiled = time.process_time()
        if faults := verify(problem, placement, rules, before):
            sys.exit(faults[0])
        times.append((compiled - began, time.process_time() - compiled))
    one_more = (statistics.median(column) for column in zip(*times[1:], strict=True))
    return f"| {kind} | {' | '.join(f'{1000 * seconds:.0f}' for seconds in (*times[0], *one_more))} |"


if __name__ == "__main__":
    print("| matches | compile all, ms | verify all, ms | compile one more, ms | verify one more, ms |")
    print("| --- | --- | --- | --- | --- |")
    for kind in MATCHES:
        print(measure(int(sys.argv[1]) if sys.argv[1:] else 500, kind))
