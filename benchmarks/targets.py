"""Measures the optimiser against its targets, on planted and generated scenarios. See docs/benchmarks.md.

The paper's surges are in optimizer.py.
"""

import argparse
import math
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise
from statistics import median

from optimizer import Target, heading, line, report
from timing import Timed, timed_solve

import nfvpear
from nfvpear.errors import Conflict
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Link, Scenario
from nfvpear.model.scores import score
from nfvpear.research.experiments.workloads import nfv_pear, vnf_op
from nfvpear.research.experiments.workloads.idle import IDLE, with_all_idle, with_spares
from nfvpear.research.experiments.workloads.planted import KEYS, Planted, plant

LATE, FULL, MOST_GAP = 1.15, 0.95, 0.05
MIXES: Sequence[tuple[str, int, int, Sequence[str]]] = (
    ("germany50", 500, 12, ("mbps", "split")),
    ("fat-tree-8", 1000, 16, ("stateful", "pin", "symmetric", "ratio")),
    ("nobel-eu", 200, 8, ("anti_affinity", "max_delay_ms", "step_delay")),
    ("fat-tree-6", 500, 10, ("resources", "max_instances", "affinity", "branches", "order", "priority")),
    ("geant", 300, 8, KEYS),
)
"""A network, its chains and N-PoPs, and the keys."""
LIMITS = (0.1, 0.3, 1)
SESSION_CHAINS, NEW_CHAINS = 1000, 100


def name_of(network: str, chains: int, keys: Sequence[str]) -> str:
    return f"{network}, {chains:,} chains, {'every key' if keys == KEYS else ' '.join(keys) or 'no keys'}"


def placed(run: Timed) -> str:
    count = len(run.placement.chains)
    return f"{count:,} of {count + len(run.placement.rejected):,}"


def measure_full(seed: int) -> Iterator[Target]:
    heading("Known to fit, 5 s limit", "case", "95% full", "placed", "cost", "planted", "seconds")
    whole, ratios, slowest = [], [], 0.0
    for network, chains, npops, keys in MIXES:
        for full, npop_load, link_load in (("N-PoPs", FULL, 0.5), ("links", 0.7, FULL)):
            planted = plant(network, chains, npops, keys, seed, npop_load, link_load)
            run, known = timed_solve(planted.scenario, planted.previous, 5), score("pear", *planted)
            whole.append(not run.placement.rejected)
            # Under `pear` a cost may be negative.
            ratios += [(run.cost - known) / abs(known)] if whole[-1] else []
            slowest = max(slowest, run.seconds)
            cells = (placed(run), f"{run.cost:g}", f"{known:g}", f"{run.seconds:.1f}")
            line(name_of(network, chains, keys), full, *cells)
    worst = max(ratios, default=math.inf)
    yield Target(
        "up to 1,000 chains that are known to fit, with N-PoPs or links 95% full",
        "all placed in 5 s, at no more than the known cost",
        f"{sum(whole)} of {len(whole)} cases placed in full; at worst {worst:+.1%} on the known cost",
        all(whole) and worst <= 0 and slowest <= 5 * LATE,
    )


def measure_first(seed: int) -> Iterator[Target]:
    heading("Room to spare, 1 s limit", "case", "placed", "seconds")
    whole = []
    for network, chains, npops, keys in MIXES:
        planted = plant(network, chains, npops, keys, seed, npop_load=0.6, link_load=0.4)
        run = timed_solve(planted.scenario, planted.previous, 1)
        whole.append(not run.placement.rejected and run.seconds <= LATE)
        line(name_of(network, chains, keys), placed(run), f"{run.seconds:.2f}")
    measured = f"{sum(whole)} of {len(whole)} cases"
    yield Target("the same, with room to spare", "the first whole answer in 1 s", measured, all(whole))


def with_another_npop(planted: Planted) -> Scenario:
    """As large as the largest, on the switch that most chains pass."""
    scenario = planted.scenario
    passing = Counter(switch for route in planted.placement.chains for path in route.paths for switch in path)
    switch = max((s for s in passing if all(p.switch != s for p in scenario.npops)), key=passing.__getitem__)
    largest = max(scenario.npops, key=lambda npop: npop.cpu)
    return replace(scenario, npops=(*scenario.npops, replace(largest, name="lost", switch=switch)))


def with_another_link(planted: Planted) -> Scenario:
    """As wide as the widest: the short cut that most paths could take."""
    scenario = planted.scenario
    paths = (path for route in planted.placement.chains for path in route.all_paths)
    pairs = Counter(pair for path in paths for pair in combinations(path, 2) if pair not in scenario.link_of)
    link = Link(pairs.most_common(1)[0][0], max(link.bandwidth_mbps for link in scenario.links))
    return replace(scenario, links=(*scenario.links, link))


def count_hit(scenario: Scenario, running: Placement) -> int:
    return sum(
        any(step.npop not in scenario.npop_named for step in route.all_steps)
        or any(arc not in scenario.link_of for path in route.all_paths for arc in pairwise(path))
        for route in running.chains
    )


def measure_losses(seed: int) -> Iterator[Target]:
    """The chains run on a network with one part more than they were planted on, so they fit without it."""
    heading("Losses, 1 s limit", "case", "lost", "running", "hit", "dropped", "seconds")
    for lost, enlarged in (("an N-PoP", with_another_npop), ("a link", with_another_link)):
        hit, dropped, slowest = 0, 0, 0.0
        for network, chains, npops, keys in (("germany50", 500, 4, ()), *MIXES[:3]):
            keys = [key for key in keys if key != "pin"]
            planted = plant(network, chains, npops, keys, seed, npop_load=0.85, link_load=0.7)
            running = nfvpear.solve(enlarged(planted), time_limit=2)
            scenario = planted.scenario
            scenario = replace(scenario, chains=tuple(c for c in scenario.chains if c.id in running.route_of))
            run = timed_solve(scenario, replace(running, rejected=()), 1)
            counts = (len(running.chains), count_hit(scenario, running), len(run.placement.rejected))
            hit, dropped, slowest = hit + counts[1], dropped + counts[2], max(slowest, run.seconds)
            line(name_of(network, chains, keys), lost, *map(str, counts), f"{run.seconds:.2f}")
        yield Target(
            f"{lost} is lost, and there is room",
            "no running chain dropped, in 1 s",
            f"{dropped} dropped of {hit} that were hit; at most {slowest:.2f} s",
            hit > 0 and not dropped and slowest <= LATE,
        )


def measure_limits(seed: int) -> Iterator[Target]:
    heading("Seconds taken, by time limit", "case", *(f"{limit:g} s" for limit in LIMITS))
    every_key = plant("geant", 300, 8, KEYS, seed, npop_load=FULL)
    crowded = plant("germany50", 500, 12, ("mbps", "split", "max_delay_ms"), seed, npop_load=1.5)
    running = plant("fat-tree-8", 1000, 16, ("stateful",), seed)
    shrunk = replace(running.scenario, npops=running.scenario.npops[4:])
    worst = 0.0
    for name, scenario, previous, objective in (
        ("300 chains with every key", every_key.scenario, every_key.previous, "pear"),
        ("500 chains that don't all fit", crowded.scenario, None, "opex"),
        ("1,000 running chains lose 4 N-PoPs of 16", shrunk, running.placement, "pear"),
        ("mesh of 100 switches, 60 chains", nfv_pear.generate("mesh", seed, 100, 60), None, "te-cores"),
        ("1,000 switches, 1,000 chains", nfv_pear.generate("loose", seed, 1000, 1000), None, "pear"),
    ):
        taken = [timed_solve(scenario, previous, limit, objective=objective).seconds for limit in LIMITS]
        worst = max(worst, *(seconds / limit for seconds, limit in zip(taken, LIMITS, strict=True)))
        line(f"{name}, {objective}", *(f"{seconds:.3f}" for seconds in taken))
    wanted = "held to within 15%, explanations included"
    yield Target("any limit from 0.1 s", wanted, f"at most {worst:.0%} of the limit", worst <= LATE)


def measure_idle(seed: int) -> Iterator[Target]:
    small = with_spares(plant("abilene", 5, 3, seed=seed).scenario)
    free = nfvpear.solve(small, time_limit=2)
    answers = {kind: nfvpear.solve(add(small), time_limit=2) for kind, add in IDLE.items()}
    differing = [
        kind for kind, each in answers.items() if (each.status, each.objective) != ("optimal", free.objective)
    ]
    measured = f"the same for {len(IDLE) - len(differing)} of {len(IDLE)} kinds"
    measured += f", not for {', '.join(differing)}" if differing else ""
    yield Target("a constraint that doesn't bind", "the same proven optimum", measured, not differing)

    heading("Every kind of idle constraint at once, 5 s limit", "case", "without", "with", "placed")
    dearer = []
    for network, chains, npops in (("germany50", 200, 12), ("fat-tree-8", 1000, 16)):
        scenario = with_spares(plant(network, chains, npops, seed=seed).scenario)
        without, bound = (timed_solve(each, time_limit=5) for each in (scenario, with_all_idle(scenario)))
        dearer.append(math.inf if bound.placement.rejected else bound.cost / without.cost - 1)
        line(name_of(network, chains, ()), f"{without.cost:g}", f"{bound.cost:g}", placed(bound))
    worst = max(dearer)
    yield Target("the same, where there is no proof", "within 1%", f"at worst {worst:+.1%}", worst <= 0.01)


def gap_after_10_s(name: str, scenario: Scenario, objective: str) -> float:
    run = timed_solve(scenario, objective=objective)
    bound = None if run.placement.rejected else run.placement.bound
    gap = math.inf if bound is None else 0 if run.placement.status == "optimal" else 1 - bound / run.cost
    line(name, objective, placed(run), f"{run.cost:.4g}", f"{gap:.1%}", f"{run.seconds:.1f}")
    return gap


def measure_gaps(seed: int) -> Iterator[Target]:
    heading("Gaps, 10 s limit", "case", "objective", "placed", "cost", "gap", "seconds")
    opex = [
        gap_after_10_s(f"{network}, {load} Gbit/s", vnf_op.batch(network, seed, load), "opex")
        for network, load in (("internet2", 1), ("campus", 1), ("campus", 3))
    ]
    yield Target(
        "gap after 10 s for `opex`",
        "5%; Internet2 proven",
        f"at most {max(opex):.1%}; Internet2 {f'{opex[0]:.1%}' if opex[0] else 'proven'}",
        max(opex) <= MOST_GAP and not opex[0],
    )
    te = max(
        gap_after_10_s(name, plant(name, 200, npops, (), seed, 0.7, even_links=True).scenario, "te")
        for name, npops in (("abilene", 4), ("nobel-eu", 8), ("germany50", 12))
    )
    work = "gap after 10 s for `te`, with 200 chains on SNDlib networks"
    yield Target(work, "5%", f"at most {te:.1%}", te <= MOST_GAP)


def measure_small(seed: int) -> Iterator[Target]:
    heading("Small cases, 2 s limit", "case", "status", "seconds")
    proven = []
    for network, _, _, keys in MIXES[:4]:
        run = timed_solve(plant(network, 6, 3, keys, seed).scenario, time_limit=2)
        proven.append(run.placement.status == "optimal" and not run.placement.rejected)
        line(name_of(network, 6, keys), run.placement.status, f"{run.seconds:.2f}")
    measured = f"{sum(proven)} of {len(proven)} cases"
    yield Target("6 chains on 3 N-PoPs, with mixed keys", "proven, in 2 s", measured, all(proven))


def measure_session(seed: int) -> Iterator[Target]:
    heading("One more chain, in a session", "case", "running", "median ms", "slowest ms", "refused")
    count, medians, refused = SESSION_CHAINS + NEW_CHAINS, [], 0
    for name, whole in (
        ("1,000 switches", nfv_pear.generate("loose", seed, 1000, count)),
        ("fat-tree-8", plant("fat-tree-8", count, 16, ("mbps", "stateful"), seed, 0.7).scenario),
    ):
        scenario = replace(whole, chains=whole.chains[:SESSION_CHAINS])
        running = nfvpear.solve(scenario, time_limit=3)
        session, ms, conflicts = nfvpear.Session(scenario, running), [], 0
        for chain in whole.to_dict()["chains"][SESSION_CHAINS:]:
            started = time.perf_counter()
            try:
                session.add(chain)
            except Conflict:
                conflicts += 1
            ms.append(1000 * (time.perf_counter() - started))
        if faults := nfvpear.check(session.scenario, session.placement):
            raise AssertionError(faults[:5])
        medians.append(median(ms))
        refused += conflicts
        line(name, f"{len(running.chains):,}", f"{median(ms):.2f}", f"{max(ms):.0f}", str(conflicts))
    yield Target(
        "one more chain among 1,000",
        "5 ms at the median, through `nfvpear.Session`",
        f"{min(medians):.1f} to {max(medians):.1f} ms" + (f"; {refused} refused" if refused else ""),
        max(medians) <= 5 and not refused,
    )


def measure_huge(seed: int) -> Iterator[Target]:
    run = timed_solve(nfv_pear.generate("loose", seed, 10_000, 10_000))
    yield Target(
        "10,000 chains on 10,000 switches",
        "all placed in 10 s and 1 GB",
        f"{placed(run)} placed in {run.seconds:.1f} s and {run.megabytes:.0f} MB",
        not run.placement.rejected and run.seconds <= 10 * LATE and run.megabytes <= 1024,
    )


PARTS: dict[str, Callable[[int], Iterator[Target]]] = {
    "full": measure_full,
    "first": measure_first,
    "losses": measure_losses,
    "limits": measure_limits,
    "idle": measure_idle,
    "gaps": measure_gaps,
    "small": measure_small,
    "session": measure_session,
    "huge": measure_huge,
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), help="these rows alone")
    parser.add_argument("--seed", type=int, default=0, help="of the scenarios (%(default)s)")
    args = parser.parse_args(argv)
    return report([target for part in args.only for target in PARTS[part](args.seed)])


if __name__ == "__main__":
    sys.exit(main())
