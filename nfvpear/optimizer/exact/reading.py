"""Turns the values of a program's variables into a solution, and fills in what a relaxed program left out."""

import math
from collections import Counter
from collections.abc import Sequence

from ortools.linear_solver import pywraplp  # type: ignore[import-untyped]

from nfvpear.optimizer.chains import Step
from nfvpear.optimizer.exact.formulation import Formulation
from nfvpear.optimizer.exact.pools import PoolModel, Slot
from nfvpear.optimizer.exact.routes import RouteModel
from nfvpear.optimizer.incumbent import Incumbent
from nfvpear.optimizer.pools import Instance, Offer
from nfvpear.optimizer.routing import Router
from nfvpear.optimizer.shares import Limits, Split, normalised, old_splits, share_out
from nfvpear.optimizer.solution import Embedding

SMALLEST_SHARE = 1e-7


class Reading:
    """Every change is checked, as the search's are. What is valid is offered to the incumbent."""

    def __init__(self, model: Formulation, values: Sequence[float], best: Incumbent) -> None:
        self._values, self._solution = values, (solution := best.solution(pooling=False))
        self.unpacked: set[int] = set()
        """Functions with a pool whose steps it could not share out."""
        self.rerouted = False
        """Whether a path that the program left out, or took to be free, was not."""
        self._offers: dict[Step, Offer] = {}
        started = all(self._start(pool) for pool in model.pools.values())
        routes = [route for route in model.routes if values[route.taken] > 0.5]
        self.is_valid = started and not self.unpacked and self._enter(routes) and solution.complete()
        self.value = solution.value
        if self.is_valid:
            best.offer(solution)
            # Idle and oversized instances cost the program nothing at times.
            best.offer(best.solution(solution.snapshot()))

    def _start(self, model: PoolModel) -> bool:
        values, pools = self._values, self._solution.pools
        steps = [step for step, here in model.steps.items() if values[here] > 0.5]
        pool, running = pools.of[model.function][model.npop], list[tuple[Slot, Instance]]()
        use = Counter([key for step in steps for key in step.old_shares])
        for slot in model.slots:
            origins, count = sorted(slot.origins, key=lambda each: -use[each.id]), round(values[slot.running])
            for number in range(count):
                size = (
                    slot.size
                    if slot.cpu is None
                    else 1.0
                    if number
                    else float(round(values[slot.cpu]) - count + 1)
                )
                running.append((slot, pool.origins[origins[number].id] if origins else Instance(pool)))
                pools.set_size(running[-1][1], size)
        instances = [instance for _, instance in running]
        if model.detailed:
            splits = {
                s: {k: model.share(slot, s, values) for k, (slot, _) in enumerate(running)} for s in steps
            }
            splits = {s: _significant(split, whole=not s.fixed) for s, split in splits.items()}
        elif steps:
            limits = [(each.cpu_limit, each.mbps_limit) for each in instances]
            found = share_out(
                limits,
                steps,
                old_splits(steps, [each.origin.id if each.origin else None for each in instances]),
            )
            if found is None and not steps[0].may_split:
                self.unpacked.add(model.function)
            splits = found or (_least_full(limits, steps) if steps[0].may_split else {})
        for step, split in splits.items() if steps else ():
            self._offers[step] = [(instances[k], instances[k].size, share) for k, share in split.items()]
        sizes = tuple(sorted([each.size for each in instances], reverse=True))
        return not sizes or pools.resize(pool, (sizes, 0, 0))

    def _enter(self, routes: Sequence[RouteModel]) -> bool:
        """Those whose paths fit go first, so that the detours of the others displace none."""
        solution, waiting = self._solution, []
        for route in routes:
            (npops, paths), mark = route.read(self._values), solution.mark()
            offers = [self._offers[step] for step in route.variant.steps]
            if paths is None or not solution.enter(route.variant, npops, paths, offers):
                solution.rollback(mark)
                waiting.append((route.variant, npops, offers))
                self.rerouted |= paths is not None
        router, topology = Router(solution.topology, solution.costs, solution.links), solution.topology
        for variant, npops, offers in sorted(waiting, key=lambda each: -each[0].links[0].rate):
            mark, embedding = solution.mark(), Embedding(variant, [], [], [])
            ends = [variant.ends(link, npops, topology.switch_of) for link in variant.links]
            most_ms, found = variant.request.max_delay - sum([step.delay for step in variant.steps]), None
            if len(variant.lines) == 1 and most_ms < math.inf:
                found = router.route(variant.links, [ends[0][0], *[end for _, end in ends]], most_ms)
            for link in variant.links:
                path = (
                    found[link.index]
                    if found
                    else router.path(link, *ends[link.index], bars=solution.barring(embedding))
                )
                if path is None or not solution.add_path(embedding, path):
                    break
            solution.rollback(mark)
            if len(embedding.paths) < len(ends) or not solution.enter(
                variant, npops, embedding.paths, offers
            ):
                self.rerouted = True
                return False
        return True


def _significant(split: Split, *, whole: bool) -> Split:
    kept = {k: share for k, share in split.items() if share > SMALLEST_SHARE or (share and not whole)}
    return {k: share / sum(kept.values()) for k, share in kept.items()} if whole else kept


def _least_full(limits: Limits, steps: Sequence[Step]) -> dict[Step, Split]:
    """A linear program, for pools in which some steps are short of cpu and others of Mbit/s."""
    solver = pywraplp.Solver.CreateSolver("GLOP")
    fullest = solver.NumVar(0, solver.infinity(), "")
    shares = {step: [solver.NumVar(0, 1, "") for _ in limits] for step in steps}
    for row in shares.values():
        solver.Add(sum(row) == 1)
    for k, (cpu, mbps) in enumerate(limits):
        solver.Add(sum(step.cpu / cpu * shares[step][k] for step in steps) <= fullest)
        solver.Add(sum(step.mbps / mbps * shares[step][k] for step in steps) <= fullest)
    solver.Minimize(fullest)
    solver.Solve()
    return {step: normalised([share.solution_value() for share in row]) for step, row in shares.items()}
