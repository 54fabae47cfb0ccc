"""Joins routes and pools into one program, with what they share (equations 1 and 3) and the constraints."""

import math
from collections import defaultdict
from collections.abc import Callable, Container, Mapping, Sequence

from nfvpear.optimizer.bounds.lagrangian import Dual
from nfvpear.optimizer.bounds.pricing import Pricing
from nfvpear.optimizer.chains import Rank, Request, Step
from nfvpear.optimizer.costs import Costs, common_unit
from nfvpear.optimizer.exact.pools import PoolModel
from nfvpear.optimizer.exact.program import Program, Terms
from nfvpear.optimizer.exact.routes import RouteModel
from nfvpear.optimizer.incumbent import Incumbent
from nfvpear.optimizer.sizing import SizeTable
from nfvpear.optimizer.solution import late_price
from nfvpear.optimizer.tolerance import STRETCH, TOLERANCE

Entries = defaultdict[int, list[tuple[int, float]]]


class Formulation:
    def __init__(
        self,
        program: Program,
        best: Incumbent,
        costs: Costs,
        routes: Sequence[RouteModel],
        detailed: Container[int],
    ) -> None:
        """`detailed` names the functions whose instances are told apart."""
        self.program, self.problem, self.routes, self._best, self._costs = (
            program,
            best.problem,
            routes,
            best,
            costs,
        )
        self.route_of = {step: route for route in routes for step in route.variant.steps}
        self._charges: list[tuple[int, Callable[[Costs], float]]] = []
        variants: defaultdict[Request, list[tuple[int, float]]] = defaultdict(list)
        for route in routes:
            variants[route.variant.request].append((route.taken, 1))
        for terms in variants.values():
            program.at_most(terms, 1)
        self.pools = self._pools(detailed)
        self.cpu: Entries = defaultdict(list)
        """By N-PoP."""
        self.reserved: Entries = defaultdict(list)
        """By arc."""
        self._limit_npops()
        self._limit_links()
        for constraint in self.problem.constraints:
            self.problem.clock.check()
            constraint.constrain(self)
        self.complete = all(pool.complete for pool in self.pools.values()) and all(
            len(terms) == len(self.problem.orders(request)) and self.problem.has_all_orders(request)
            for request, terms in variants.items()
        )
        """Whether every placement of these chains is among its solutions, or one that is no worse."""

    def cost(self, costs: Costs) -> Terms:
        terms = [(variable, price(costs)) for variable, price in self._charges]
        terms += [term for route in self.routes for term in route.cost(costs)]
        return terms + [term for pool in self.pools.values() for term in pool.cost(costs)]

    def admissions(self, rank: Rank) -> Terms:
        """Minus the number of chains of that rank that are placed."""
        return [(route.taken, -1) for route in self.routes if route.variant.request.rank == rank]

    def admit_at_least(self, quotas: Mapping[Rank, int]) -> None:
        for rank, quota in quotas.items():
            requests = [route.variant.request for route in self.routes if route.variant.request.rank == rank]
            if quota == len(requests) == len(set(requests)):
                for variable, _ in self.admissions(rank):
                    self.program.equal([(variable, 1)], 1)
            else:
                self.program.at_most(self.admissions(rank), -quota)

    def pools_of(self, function: int) -> list[PoolModel]:
        return [pool for pool in self.pools.values() if pool.function == function]

    def charge_lateness(self, route: RouteModel) -> None:
        request, late = route.variant.request, None
        for line in (
            route.variant.lines if late_price(self._costs, request) and not route.keeps_delays else ()
        ):
            terms, processing = route.delay(line)
            if self.program.most(terms) + processing > request.soft_delay + TOLERANCE:
                if late is None:
                    self._charges.append(
                        (late := self.program.amount(), lambda costs: late_price(costs, request))
                    )
                self.program.at_most([*terms, (route.taken, processing - request.soft_delay), (late, -1)], 0)

    def add_cuts(self) -> None:
        """Rows that every valid placement keeps anyway.

        They tighten the relaxation, and so shorten proofs.
        """
        program, phi = self.program, self.problem.scenario.weights.phi
        for arc, terms in self.reserved.items():
            half = self.problem.topology.bandwidth[arc] * STRETCH / 2
            program.at_most(list({variable: 1 for variable, mbps in terms if mbps > half}.items()), 1)
        for function in range(len(self.problem.functions)):
            steps = [
                (step, route.taken) for step, route in self.route_of.items() if step.function == function
            ]
            if not (pools := self.pools_of(function)) or not (
                sizes := {s.size for p in pools for s in p.slots}
            ):
                continue
            count, cpu = program.total([t for p in pools for t in p.count()]), [(v, s.cpu) for s, v in steps]
            program.cover(cpu, [(count, phi * max(sizes))])
            program.cover(
                [(v, s.mbps) for s, v in steps], [(count, phi * max(map(pools[0].table.mbps, sizes)))]
            )
            taken = [term for pool in pools for term in pool.cpu()]
            if (unit := common_unit(amount for _, amount in taken)) and unit < max(sizes):
                units = program.total([(variable, round(amount / unit)) for variable, amount in taken])
                program.cover(cpu, [(units, phi * unit)])

    def add_dual_cuts(self, pricing: Pricing, dual: Dual) -> None:
        """No N-PoP does better with its multipliers than the Lagrangian found it can: that bound, as rows."""
        if dual.npop_costs is None or dual.fees is None or dual.fees.any() or self._costs.npop:
            return
        rows: Entries = defaultdict(list)
        for number, route in enumerate(self.routes[: len(pricing.requests)]):
            of_steps, of_pairs = pricing.rows_of(number, dual.multipliers)
            for at, multipliers in zip(route.at, of_steps.tolist(), strict=True):
                for npop, variable in at.items():
                    rows[npop].append((variable, multipliers[npop]))
            for position, npop, variable in route.pairs():
                rows[npop].append((variable, of_pairs[position, npop]))
        for (npop, _), pool in self.pools.items():
            rows[npop] += [(variable, -cost) for variable, cost in pool.cost(self._costs)]
        for npop, terms in rows.items():
            self.program.cut(terms, -dual.npop_costs[npop])

    def _pools(self, detailed: Container[int]) -> dict[tuple[int, int], PoolModel]:
        problem, pays = self.problem, self._costs.new_instances_can_pay
        steps: defaultdict[tuple[int, int], dict[Step, int]] = defaultdict(dict)
        for route in self.routes:
            for step, at in zip(route.variant.steps, route.at, strict=True):
                for npop, here in at.items():
                    steps[npop, step.function][step] = here
        # An instance may pay, or be needed as a stand-by, even where no step can reach it.
        idle = list(problem.old_instances) if self._costs.instance < 0 else []
        for function, least in enumerate(problem.least_npops):
            idle += [(npop, function) for npop in range(len(problem.room)) if least or pays]
        tables, pools = [SizeTable(problem, function) for function in range(len(problem.functions))], {}
        for npop, function in dict.fromkeys((*steps, *idle)):
            problem.clock.check()
            if problem.may_host(npop, function):
                pools[npop, function] = PoolModel(
                    self.program,
                    problem,
                    tables[function],
                    npop,
                    steps[npop, function],
                    detailed=function in detailed,
                    pays=pays,
                )
        return pools

    def _limit_npops(self) -> None:
        program, on = self.program, {}
        for (npop, _), pool in self.pools.items():
            self.cpu[npop] += pool.cpu()
            if self._costs.of_npop(npop):
                if npop not in on:
                    on[npop] = program.whole()
                    self._charges.append((on[npop], lambda costs, npop=npop: costs.of_npop(npop)))  # type: ignore[misc]
                program.at_most([(pool.present, 1), (on[npop], -1)], 0)
        for npop, terms in self.cpu.items():
            if npop in on:
                program.at_most([*terms, (on[npop], -self.problem.scenario.npops[npop].cpu)], TOLERANCE)
            else:
                program.at_most(terms, self.problem.room[npop])
        program.at_most(
            [term for terms in self.cpu.values() for term in terms], self._best.ceilings.cpu + TOLERANCE
        )

    def _limit_links(self) -> None:
        program, bandwidths, costs = self.program, self.problem.topology.bandwidth, self._costs
        traffic: Entries = defaultdict(list)
        for route in self.routes:
            self.problem.clock.check()
            for link, flows in zip(route.variant.links, route.flows, strict=True):
                for arc, variable in flows:
                    traffic[arc].append(term := (variable, link.rate))
                    self.reserved[arc].append(term)
                    if link.symmetric:
                        self.reserved[arc ^ 1].append(term)
        for arc, terms in self.reserved.items():
            program.at_most(
                terms, bandwidths[arc] * (STRETCH - TOLERANCE / 2 * bool(program.continuous or costs.peak))
            )
        # Utilisations are counted in present peaks, so that the solver's tolerance is a relative one.
        unit = (costs.peak and self._best.value / costs.peak) or 1
        if costs.peak:
            self._charges.append((peak := program.amount(), lambda costs: costs.peak * unit))
        for arc, terms in traffic.items():
            if (most := self._best.ceilings.peak) < math.inf:
                program.at_most(terms, bandwidths[arc] * most * (1 + 1e-10))
            if costs.peak:
                program.at_most([*[(v, rate / bandwidths[arc] / unit) for v, rate in terms], (peak, -1)], 0)
            if costs.bandwidth:
                used = program.whole()
                self._charges.append((used, lambda costs, arc=arc: costs.bandwidth * bandwidths[arc]))  # type: ignore[misc]
                program.cover(terms, [(used, bandwidths[arc])])
                for variable, _ in terms:
                    program.at_most([(variable, 1), (used, -1)], 0)
