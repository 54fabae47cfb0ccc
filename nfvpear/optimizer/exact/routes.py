"""One variant of a chain in the program: as a choice among listed columns, or as flows over arcs."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from nfvpear.model.shape import Line
from nfvpear.optimizer.bounds.pruning import Column, Corridor
from nfvpear.optimizer.chains import ENDPOINT, Step, Variant, VirtualLink
from nfvpear.optimizer.costs import Costs
from nfvpear.optimizer.exact.program import Program, Terms
from nfvpear.optimizer.problem import Problem
from nfvpear.optimizer.solution import late_price, path_price, route_price
from nfvpear.optimizer.tolerance import STRETCH, TOLERANCE
from nfvpear.optimizer.topology import Array, Path


class RouteModel:
    """It may leave out its paths, their cost or their loads. That relaxes the program, so its bound holds."""

    keeps_delays = False
    """Whether its choices are all within the chain's delay bounds, so that those need no rows."""

    def __init__(self, program: Program, problem: Problem, variant: Variant) -> None:
        self._program, self._problem, self._topology, self.variant = (
            program,
            problem,
            problem.topology,
            variant,
        )
        self.taken = program.whole()
        self.at: list[dict[int, int]] = []
        """For each step, the variable that puts it on each N-PoP."""
        self.flows: list[list[tuple[int, int]]] = [[] for _ in variant.links]
        """For each virtual link, arcs with a variable that puts it on them."""
        self.waits = {step.index: program.amount() for step in variant.steps if step.may_wait}
        """For a step, the variable for its delay beyond the least."""

    def cost(self, costs: Costs) -> Terms:
        raise NotImplementedError

    def read(self, values: Sequence[float]) -> tuple[Sequence[int], Sequence[Path] | None]:
        """Its N-PoPs, and its paths if it knows them."""
        raise NotImplementedError

    def pairs(self) -> list[tuple[int, int, int]]:
        """Some positions, each with an N-PoP and a variable that puts that step and the next there."""
        return []

    def link_delay(self, link: int) -> Terms:
        return [(variable, self._topology.delay[arc]) for arc, variable in self.flows[link]]

    def delay(self, line: Line) -> tuple[Terms, float]:
        """What varies of the line's delay, and the least processing."""
        terms = [term for k in line.paths for term in self.link_delay(k)]
        terms += [(self.waits[k], 1) for k in line.steps if k in self.waits]
        return terms, sum([self.variant.steps[k].delay for k in line.steps])

    def spare_ms(self, step: Step, npop: int) -> float:
        """The most by which a step on that N-PoP can be slower than its least."""
        least = least_delays(self._problem, self.variant, step)[self._topology.switch_of[npop]]
        return self.variant.request.max_delay - float(least)


def least_delays(problem: Problem, variant: Variant, step: Step) -> Array:
    """The least that the chain takes if the step is on each switch."""
    fastest = problem.topology.fastest
    onward = [
        np.add(fastest(variant.links[links[-1]].target), sum([variant.steps[k].delay for k in steps]))
        for steps, links in variant.lines
        if step.index in steps
    ]
    return np.asarray(np.add(fastest(variant.request.source), np.max(onward, axis=0)))


def open_corridor(problem: Problem, variant: Variant, *, routed: bool) -> Corridor:
    """Wherever the chain could go on an empty network."""
    topology, most, npops, arcs = problem.topology, variant.request.max_delay, [], []
    for step in variant.steps:
        allowed = problem.array_of(step.npops)
        if most < math.inf:
            allowed = allowed[least_delays(problem, variant, step)[topology.npop_switches[allowed]] <= most]
        npops.append(allowed.tolist())
    for link in variant.links if routed else ():
        usable = (link.rate <= topology.bandwidths * STRETCH) & (topology.delays <= link.max_delay)
        if most < math.inf:
            steps = next(steps for steps, links in variant.lines if link.index in links)
            least = np.asarray(topology.fastest(variant.request.source))[topology.tails] + topology.delays
            least += np.asarray(topology.fastest(link.target))[topology.heads]
            usable &= least <= most - sum([variant.steps[k].delay for k in steps])
        arcs.append(
            [arc for arc in np.flatnonzero(usable).tolist() if link.fixed is None or arc in link.fixed]
        )
    return Corridor(npops, arcs if routed else None)


class Columns(RouteModel):
    """Unless it is `routed`, each column has the cheapest paths by its N-PoPs, and stands for the others."""

    keeps_delays = True

    def __init__(
        self, program: Program, problem: Problem, variant: Variant, columns: Sequence[Column], *, routed: bool
    ) -> None:
        super().__init__(program, problem, variant)
        self._columns, self._routed = {program.whole(): column for column in columns}, routed
        program.equal([*[(variable, 1) for variable in self._columns], (self.taken, -1)])
        for step in variant.steps:
            sharing = defaultdict(list)
            for variable, column in self._columns.items():
                sharing[column.npops[step.index]].append(variable)
            self.at.append({npop: self._any_of(variables) for npop, variables in sharing.items()})
        for variable, column in self._columns.items() if routed else ():
            for flows, path in zip(self.flows, column.paths, strict=True):
                flows += [(arc, variable) for arc in path]

    def cost(self, costs: Costs) -> Terms:
        topology, variant, fine = self._topology, self.variant, late_price(costs, self.variant.request)
        return [
            (
                variable,
                route_price(costs, topology, variant, *column) + (fine and fine * self._lateness(column)),
            )
            for variable, column in self._columns.items()
        ]

    def read(self, values: Sequence[float]) -> Column:
        return next(column for variable, column in self._columns.items() if values[variable] > 0.5)

    def pairs(self) -> list[tuple[int, int, int]]:
        return [
            (position, npop, variable)
            for variable, column in self._columns.items()
            for position, (npop, following) in enumerate(pairwise(column.npops))
            if npop == following
        ]

    def _any_of(self, variables: list[int]) -> int:
        if len(variables) == 1:
            return variables[0]
        self._program.equal(
            [*[(variable, 1) for variable in variables], (either := self._program.whole(), -1)]
        )
        return either

    def _lateness(self, column: Column) -> float:
        topology, variant = self._topology, self.variant
        late = sum([step.delay for step in variant.steps]) - variant.request.soft_delay
        on_links = sum(map(topology.delay_of, column.paths))
        if late + on_links > 0 and not self._routed:
            ends = [variant.ends(link, column.npops, topology.switch_of) for link in variant.links]
            on_links = sum([topology.fastest(start)[end] for start, end in ends])
        return late + on_links if late + on_links > TOLERANCE else 0


class Flows(RouteModel):
    """Equations 4, 5, 7, 8, 10 and 11 of NFV-PEAR."""

    def __init__(
        self, program: Program, problem: Problem, variant: Variant, corridor: Corridor, costs: Costs
    ) -> None:
        super().__init__(program, problem, variant)
        self._routed = corridor.arcs is not None
        self.at = [{npop: program.whole() for npop in npops} for npops in corridor.npops]
        for at in self.at:
            program.equal([*[(here, 1) for here in at.values()], (self.taken, -1)])
        for link in variant.links:
            if corridor.arcs is None:
                self._stay_within_reach(link)
                continue
            self.flows[link.index] = [(arc, program.whole()) for arc in corridor.arcs[link.index]]
            self._conserve(link)
            # Otherwise no cycle pays, and reading the answer drops any that is there.
            if path_price(costs, self._topology, link, link.old[:1] or (0,)[: len(self._topology.tail)]) < 0:
                self._forbid_cycles(link)

    def cost(self, costs: Costs) -> Terms:
        variant, topology = self.variant, self._topology
        terms = [
            (at[step.old_npop], -variant.request.weight * costs.kept_step)
            for step, at in zip(variant.steps, self.at, strict=True)
            if step.old_npop in at
        ]
        for link, flows in zip(variant.links, self.flows, strict=True):
            terms += [(variable, path_price(costs, topology, link, (arc,))) for arc, variable in flows]
        return terms

    def read(self, values: Sequence[float]) -> tuple[Sequence[int], Sequence[Path] | None]:
        npops, variant = [max(at, key=lambda npop: values[at[npop]]) for at in self.at], self.variant
        if not self._routed:
            return npops, None
        return npops, [
            self._path(
                [arc for arc, v in flows if values[v] > 0.5],
                *variant.ends(link, npops, self._topology.switch_of),
            )
            for link, flows in zip(variant.links, self.flows, strict=True)
        ]

    def _stop(self, step: int, endpoint: int) -> list[tuple[int, int]]:
        """The switches where a virtual link can start or end, each with the variable that puts it there."""
        if step == ENDPOINT:
            return [(endpoint, self.taken)]
        return [(self._topology.switch_of[npop], here) for npop, here in self.at[step].items()]

    def _conserve(self, link: VirtualLink) -> None:
        leaving: defaultdict[int, list[tuple[int, float]]] = defaultdict(list)
        for arc, variable in self.flows[link.index]:
            leaving[self._topology.tail[arc]].append((variable, 1))
            leaving[self._topology.head[arc]].append((variable, -1))
        for stops, sign in (
            (self._stop(link.start, link.request.source), -1),
            (self._stop(link.end, link.target), 1),
        ):
            for switch, variable in stops:
                leaving[switch].append((variable, sign))
        for terms in leaving.values():
            self._program.equal(terms)

    def _stay_within_reach(self, link: VirtualLink) -> None:
        """Without flows: a stop needs a next one that the delay bounds allow."""
        variant, fastest = self.variant, self._topology.fastest
        steps = next(steps for steps, links in variant.lines if link.index in links)
        most = variant.request.max_delay - sum([variant.steps[k].delay for k in steps])
        if min(most, link.max_delay) == math.inf:
            return
        out, home, ends = (
            fastest(variant.request.source),
            fastest(link.target),
            self._stop(link.end, link.target),
        )
        for start, variable in self._stop(link.start, variant.request.source):
            row = fastest(start)
            near = [
                (v, -1)
                for end, v in ends
                if row[end] <= link.max_delay and out[start] + row[end] + home[end] <= most
            ]
            if len(near) < len(ends):
                self._program.at_most([(variable, 1), *near], 0)

    def _forbid_cycles(self, link: VirtualLink) -> None:
        """Each switch gets a number, and the numbers rise along the path."""
        topology, program, flows = self._topology, self._program, dict(self.flows[link.index])
        switches = sorted({end for arc in flows for end in (topology.tail[arc], topology.head[arc])})
        place, leaving = {switch: program.whole(len(switches) - 1) for switch in switches}, defaultdict(list)
        for arc, variable in flows.items():
            before, after = place[topology.tail[arc]], place[topology.head[arc]]
            program.at_most([(before, 1), (after, -1), (variable, len(switches))], len(switches) - 1)
            leaving[topology.tail[arc]].append((variable, 1))
            if arc & 1 and arc ^ 1 in flows:
                program.at_most([(variable, 1), (flows[arc ^ 1], 1), (self.taken, -1)], 0)
        for switch, variable in self._stop(link.end, link.target):
            leaving[switch].append((variable, 1))
        for terms in leaving.values():
            program.at_most([*terms, (self.taken, -1)], 0)

    def _path(self, arcs: list[int], start: int, end: int) -> Path:
        """Leaves out any cycles."""
        ways: dict[int, Path] = {start: ()}
        for _ in arcs:
            for arc in arcs:
                if self._topology.tail[arc] in ways:
                    ways.setdefault(self._topology.head[arc], (*ways[self._topology.tail[arc]], arc))
        return ways[end]
