"""The instances of one pool in the program, and what they carry: equations 2, 6 and 9 of NFV-PEAR.

A *counted* pool knows only how many instances of each size run, and their total capacity. That is exact for a
function that may be split, and otherwise a relaxation. A *detailed* pool has a slot for each instance.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from nfvpear.model.placement import Instance
from nfvpear.model.scenario import Size
from nfvpear.optimizer.chains import Step
from nfvpear.optimizer.costs import Costs
from nfvpear.optimizer.exact.program import Program, Terms
from nfvpear.optimizer.problem import Problem
from nfvpear.optimizer.sizing import SizeTable

MOST_SLOTS_A_SIZE = 24
CPU, MBPS = 0.0, math.inf


def measure(ratio: float, cpu: float, mbps: float) -> float:
    """The amount of a step or an instance, in one of `measures`."""
    if ratio == CPU:
        return cpu
    return mbps if ratio == MBPS else min(ratio * cpu, mbps)


def measures(table: SizeTable, steps: Iterable[Step]) -> list[float]:
    """The ways in which a pool's load must be within its capacity.

    Totals of cpu and of Mbit/s are enough unless sizes differ in their Mbit/s for each cpu. Then, by
    duality, shares exist exactly when `min(ratio * cpu, mbps)` also adds up at each step's own ratio.
    """
    ratios = [table.mbps(size) / size for size in table.on_offer]
    low, high = min(ratios, default=math.inf), max(ratios, default=math.inf)
    if low == math.inf:
        return [CPU]
    between = {step.mbps / step.cpu for step in steps if step.cpu} if low < high else set()
    return [CPU, MBPS, *sorted(ratio for ratio in between if low < ratio < high)]


class Slot(NamedTuple):
    size: float
    running: int
    """The variable that counts its instances."""
    cpu: int | None
    """The variable for their cpu, where the size is free. `size` is then the largest."""
    origins: Sequence[Instance]
    """The previous instances that it stands for."""
    shares: dict[Step, int]


class PoolModel:
    def __init__(
        self,
        program: Program,
        problem: Problem,
        table: SizeTable,
        npop: int,
        steps: Mapping[Step, int],
        *,
        detailed: bool,
        pays: bool,
    ) -> None:
        """`steps` has the variable that puts each here. `pays` says that a new idle instance can."""
        self._program, self._problem, self._pays, self._phi = (
            program,
            problem,
            pays,
            problem.scenario.weights.phi,
        )
        self.table, self.npop, self.steps = table, npop, steps
        self.function = problem.function_index[table.function.name]
        self._may_split = problem.may_split[self.function]
        self.detailed = bool(steps) and (detailed or any(step.fixed for step in steps))
        self.complete = True
        """False if it has fewer slots than might be of use."""
        self._uses: dict[int, int] = {}
        self.slots = list(self._slots())
        if self.detailed:
            self._assign_steps()
        else:
            self._carry_totals()

    @cached_property
    def present(self) -> int:
        """The variable that says whether it has any instance."""
        program, present = self._program, self._program.whole()
        program.at_most([(present, 1), *[(slot.running, -1) for slot in self.slots]], 0)
        for slot in self.slots:
            program.at_most([(slot.running, 1), (present, -int(program.upper[slot.running]))], 0)
        for here in self.steps.values():
            program.at_most([(here, 1), (present, -1)], 0)
        return present

    def count(self) -> Terms:
        return [(slot.running, 1) for slot in self.slots]

    def cpu(self) -> Terms:
        return [(slot.running, slot.size) if slot.cpu is None else (slot.cpu, 1) for slot in self.slots]

    def cost(self, costs: Costs) -> Terms:
        terms = []
        for slot in self.slots:
            size = self.table.size(slot.size) if slot.cpu is None else Size(0)
            terms.append(
                (
                    slot.running,
                    costs.of_instance(self.npop, self.table.function, size, kept=bool(slot.origins)),
                )
            )
            terms += [] if slot.cpu is None else [(slot.cpu, costs.of_cpu(self.npop))]
        return terms

    def uses(self, slot: Slot, step: Step) -> int:
        """The variable that says whether the step has any share of the slot."""
        share = slot.shares[step]
        if share not in self._program.continuous:
            return share
        if share not in self._uses:
            self._uses[share] = self._program.whole()
            self._program.at_most([(share, 1), (self._uses[share], -1)], 0)
        return self._uses[share]

    def share(self, slot: Slot, step: Step, values: Sequence[float]) -> float:
        if (share := slot.shares.get(step)) is None or (
            share in self._uses and values[self._uses[share]] < 0.5
        ):
            return 0
        return values[share] * self._part(slot, step)

    def _part(self, slot: Slot, step: Step) -> float:
        """What the step's variable on the slot stands for."""
        return step.old_shares[slot.origins[0].id] if step.fixed else 1

    def _slots(self) -> Iterator[Slot]:
        program, room = self._program, self._problem.room[self.npop]
        old = self._problem.old_instances.get((self.npop, self.function), ())
        for size, alike in groupby(old, lambda instance: instance.cpu):
            for origins in [[each] for each in alike] if self.detailed else [list(alike)]:
                yield Slot(size, program.whole(len(origins)), None, origins, {})
        for size in self.table.on_offer or [float(math.floor(room))][: room >= 1]:
            most, before = self._enough(size, room), None
            if self.detailed and most > MOST_SLOTS_A_SIZE:
                most, self.complete = MOST_SLOTS_A_SIZE, False
            for count in [1] * most if self.detailed else [most][:most]:
                running, cpu = program.whole(count), None
                if not self.table.on_offer:
                    needed = sum(step.cpu for step in self.steps) // self._phi + 1
                    cpu = program.whole(largest := int(size if self._pays else min(size, needed + count)))
                    program.at_most([(running, 1), (cpu, -1)], 0)
                    program.at_most([(cpu, 1), (running, -largest)], 0)
                if before is not None:
                    program.at_most([(running, 1), (before, -1)], 0)
                before = running
                yield Slot(size, running, cpu, (), {})

    def _enough(self, size: float, room: float) -> int:
        """More new instances of that size than this would never be of use."""
        problem, function, is_sized = self._problem, self.function, bool(self.table.on_offer)
        most = min(
            room // (size if is_sized else 1),
            problem.most_instances[function],
            problem.most_in_pool[function],
        )
        if self._pays:
            return int(most)
        if not self._may_split:
            most = min(most, max(len(self.steps), 1))
        load = sum([step.cpu / size + step.mbps / self.table.mbps(size) for step in self.steps]) / self._phi
        if function not in problem.told_apart:
            # Otherwise two of them would be under half full, and could be one.
            most = min(most, math.floor((1 if self._may_split else 2) * load) + 1 if is_sized else 1)
        elif not any(step.may_wait for step in self.steps):
            most = min(most, len(self.steps) + math.floor(load) + 1)
        return int(most)

    def _cover(self, loads: Iterable[tuple[Step, int, float]], slots: Sequence[Slot], ratio: float) -> None:
        capacities = [
            (slot.running, self._phi * measure(ratio, slot.size, self.table.mbps(slot.size)))
            if slot.cpu is None
            else (slot.cpu, self._phi)
            for slot in slots
        ]
        self._program.cover([(v, part * measure(ratio, s.cpu, s.mbps)) for s, v, part in loads], capacities)

    def _holds(self, slot: Slot, step: Step) -> bool:
        cpu, mbps = self.table.limits(slot.size)
        return self._may_split or (step.cpu <= cpu and step.mbps <= mbps)

    def _carry_totals(self) -> None:
        for ratio in measures(self.table, self.steps):
            self._cover([(step, here, 1) for step, here in self.steps.items()], self.slots, ratio)
        for step, here in self.steps.items():
            self._program.at_most(
                [(here, 1), *[(s.running, -1) for s in self.slots if self._holds(s, step)]], 0
            )
        for side in () if self._may_split else (0, 1):
            # No instance holds two steps that each take over half of the largest.
            half = max([self.table.limits(slot.size)[side] for slot in self.slots], default=0) / 2
            if (
                len(large := [(here, 1) for s, here in self.steps.items() if (s.cpu, s.mbps)[side] > half])
                > 1
            ):
                self._program.at_most([*large, *[(slot.running, -1) for slot in self.slots]], 0)

    def _assign_steps(self) -> None:
        program = self._program
        for step, here in self.steps.items():
            for slot in self.slots:
                if step.fixed and slot.origins and slot.origins[0].id in step.old_shares:
                    slot.shares[step] = here
                elif not step.fixed and self._holds(slot, step):
                    slot.shares[step] = program.amount(1) if step.may_split else program.whole()
                else:
                    continue
                program.at_most([(slot.shares[step], 1), (slot.running, -1)], 0)
            own = [(slot.shares[step], 1) for slot in self.slots if step in slot.shares]
            if not step.fixed:
                program.equal([*own, (here, -1)])
            elif len(own) < len(step.old_shares):
                program.equal([(here, 1)])
        for slot in self.slots:
            for ratio in (CPU, MBPS) if self.table.mbps(slot.size) < math.inf else (CPU,):
                self._cover(
                    [(step, v, self._part(slot, step)) for step, v in slot.shares.items()], [slot], ratio
                )
