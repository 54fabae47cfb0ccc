"""The `auto` algorithm: builds a whole answer, improves it, and proves it where size allows."""

import math
from itertools import count

from nfvpear.optimizer.bounds import simple
from nfvpear.optimizer.chains import Request
from nfvpear.optimizer.exact.proof import Prover
from nfvpear.optimizer.explain import obstacle_in, proven_obstacle
from nfvpear.optimizer.incumbent import Incumbent
from nfvpear.optimizer.search.admission import NEARLY_ALL, Admission
from nfvpear.optimizer.search.construction import construct, keep_running
from nfvpear.optimizer.search.diving import dive
from nfvpear.optimizer.search.lns import Search
from nfvpear.optimizer.search.negotiation import Negotiation
from nfvpear.optimizer.solution import Snapshot

FIRST_TRY_S = 0.005
FRUITLESS_EFFORT, LEAST_FRUITLESS = 150, 3000
"""Chains tried for each that there is, before a search with no proof in reach counts as stalled."""
SETTLING_EFFORT = 30
"""For each chain that changed, among many that did not."""
MOST_STEPS_TO_PROVE_A_CHANGE = 600
WIDE_GAP, WIDE_GAP_EFFORT, HEATS = 6, 800, (3, 1.5, 0.8)
EFFORT_AFTER_A_DIVE, COOL_HEATS = 6, (1, 0.3)
WEAK_BOUND, WEAK_ROUNDS, FEW_STEPS = 0.85, 3, 60
MANY_TO_NEGOTIATE = 20
FEW_NPOPS = 16
FEW_CHAINS = 100
"""A search among so few goes back to the best placement in each round."""


class Auto:
    """For one stage of an objective."""

    def __init__(self, best: Incumbent, start: Snapshot | None = None) -> None:
        self.best, self._problem = best, best.problem
        self._search = Search(best, best.solution(start))
        self._admission, self._prover = Admission(self._search), Prover(best)
        self._negotiation = Negotiation()
        self._examined: set[Request] = set()
        self.changed: list[Request] = []
        self._kept, self._dives_pay = best.snapshot, False
        self._hardest: list[Request] = []
        """The chains that a construction has left out, the latest first."""
        self.tried_all = False
        """Whether the first pass came to its end, or was short anyway."""

    def construct(self) -> None:
        search, clock, best = self._search, self._problem.clock, self.best
        self.changed = keep_running(search.solution)
        best.offer(search.solution)
        self.tried_all = len(self.changed) <= FEW_CHAINS
        # Even when reading the input used up the time, a new chain or two deserve one try.
        clock.allow(FIRST_TRY_S + (clock.elapsed if 0 < len(self.changed) <= 2 else 0))
        clock.check()
        search.solution.pool_steps(stoppable=len(self.changed) > 2)
        best.offer(search.solution)
        if best.costs.peak:
            search.aim_at_peak(self._likely_peak(), 4)
        self._kept = search.solution.snapshot()
        construct(search, self.changed)
        self.tried_all = True
        if len(self.changed) > 1 and self._admission.waiting():
            self._find_obstacles()
            if len(self._admission.waiting()) > len(self.changed) // 8 and not self._is_full():
                self._construct_again(small_first=True)
                self._restart()

    def _construct_again(self, *, small_first: bool = False) -> None:
        self._restart(self._kept)
        requests = [each for each in self.changed if not each.obstacle]
        construct(self._search, requests, small_first=small_first, first=self._hardest)

    def improve(self) -> None:
        """Until the proof, the end of the time, or a stall where no proof is in reach."""
        best, problem = self.best, self._problem
        self._admit_quickly()
        best.bound_all(simple.bound_all(problem, best.costs))
        everyone = problem.possible()
        changed = [request for request in self.changed if not request.obstacle]
        # Where all that is kept is free, moving a chain that still fits seldom pays.
        keeping_is_free = best.costs.kept_hop >= best.costs.hop > 0 >= best.costs.instance
        is_local = keeping_is_free and 2 * len(changed) < len(everyone)
        around, fruitless = changed if is_local else everyone, 0
        for round_ in count():
            if best.optimal:
                return
            before, work = best.improvements, self._search.inserter.work
            size = len(around or everyone) * 2 ** min(round_, 5)
            self._settle_admission(round_, 8 * size)
            provable = self._prover.is_in_reach and self._prover.has_time and not self._prover.exhausted
            provable = provable and not (is_local and self._prover.steps > MOST_STEPS_TO_PROVE_A_CHANGE)
            if is_local and not provable:
                self._search.improve(around, min(SETTLING_EFFORT, 4 * len(around)) * len(around))
                if best.admission_proven:
                    return
            else:
                self._search_round(around or everyone, round_, size, provable=provable, local=is_local)
            fruitless = 0 if best.improvements > before else fruitless + self._search.inserter.work - work + 1
            if provable and not best.optimal:
                self._proof_round(around := everyone, round_)
            elif best.admission_proven and fruitless > max(FRUITLESS_EFFORT * len(around), LEAST_FRUITLESS):
                return

    def _search_round(
        self, around: list[Request], round_: int, size: int, *, provable: bool, local: bool
    ) -> None:
        peak = self.best.costs.peak
        if peak and len(around) >= MANY_TO_NEGOTIATE:
            self._lower_peak(6 * max(size, FEW_CHAINS))
        self._search.improve(around, self._effort(round_, size, provable))
        if round_ and not local and not peak:
            self._renegotiate(size)

    def _proof_round(self, everyone: list[Request], round_: int) -> None:
        best, before = self.best, self.best.improvements
        pruning = self._prover.tighten(round_, links_bind=self._search.inserter.links_bind)
        # With so weak a bound, a large program would only take the search's time.
        is_hopeless = self._is_wide and 0 < best.bound < WEAK_BOUND * best.value and round_ < WEAK_ROUNDS
        if pruning and (not is_hopeless or self._prover.steps <= FEW_STEPS):
            self._prover.search(round_, pruning)
        if best.optimal:
            return
        if best.improvements > before or len(everyone) <= FEW_CHAINS:
            self._restart()
        if self._is_wide:
            # No proof is near, and the search gains more than the program would.
            self._prover.tighten(round_, links_bind=False)
            growth = 2 ** min(round_, 3)
            for number in range(2 * growth) if self._prover.steps > FEW_STEPS else ():
                if self._dives_pay or not number:
                    self._dive(everyone)
            for heat in COOL_HEATS if self._dives_pay else HEATS:
                self._search.improve(everyone, WIDE_GAP_EFFORT * growth, heat)

    @property
    def _is_wide(self) -> bool:
        """Of the gap, where the search can narrow it."""
        best = self.best
        is_wide = best.value - best.bound > WIDE_GAP * (best.grain or best.unit / 20)
        return is_wide and best.admission_proven and not best.costs.peak

    def _dive(self, everyone: list[Request]) -> None:
        """Dives pay once one has closed a third of the gap."""
        best, before = self.best, self.best.value
        if best.places_all and not best.optimal and self._prover.lagrangian().divisions:
            self._restart(Snapshot([], {}, []))
            if dive(self._search, self._prover.lagrangian()):
                self._search.improve(everyone, EFFORT_AFTER_A_DIVE * len(everyone), COOL_HEATS[-1])
            self._dives_pay |= 3 * (before - best.value) > before - best.bound
            self._restart()

    def break_ties(self) -> None:
        """Undoes the changes that gain nothing."""
        best = self.best
        moved = [
            variant.request
            for variant, npops, _, paths in filter(None, best.snapshot.embeddings)
            if paths != [link.old for link in variant.links] or npops != [s.old_npop for s in variant.steps]
        ]
        # Where keeping has a price and the cost is proven, no change is in vain, and few ties are left.
        is_settled = best.optimal and best.costs.kept_step and len(self._problem.room) > FEW_NPOPS
        is_settled = is_settled and best.costs.kept_hop and all(r.old_route for r in moved)
        if moved and (best.ties.hop or (len(moved) <= FEW_CHAINS and not is_settled)):
            solution = self._search.solution
            is_best = best.found_in is solution and (solution.value, solution.tie) == (best.value, best.tie)
            if not is_best or solution.journal or solution.links.weight or not solution.pooling:
                self._restart()
            if best.costs.peak:
                self._search.solution.links.most_peak = min(best.ceilings.peak, best.value / best.costs.peak)
            self._search.polish(moved)
        if best.optimal:
            self._prover.break_ties()

    def _renegotiate(self, effort: int) -> None:
        """Where links are full, no chain can move to a shorter path unless others may be pushed off it."""
        best = self.best
        if self._search.inserter.links_bind and best.admission_proven and not best.optimal:
            is_valid = self._negotiation.run(self._search, 4 * effort, loosening=effort)
            if not is_valid or self._problem.by_rank(self._search.solution.left_out) > best.rejections:
                self._restart()

    def _lower_peak(self, effort: int) -> None:
        if self.best.admission_proven:
            self._restart()
            self._negotiation.lower_peak(self._search, effort)
            self._restart()

    def _effort(self, round_: int, size: int, provable: bool) -> int:
        """The more there is to decide, the longer the search stays ahead of the exact methods."""
        if not provable or (self.best.costs.peak and size >= MANY_TO_NEGOTIATE):
            return 2 * size
        if not round_:
            return 3 + len(self.changed) ** 2 * min(len(self._problem.room), 50) // 150
        return 6 * size

    def _admit_quickly(self) -> None:
        """Placing every chain comes before any bound."""
        self._find_obstacles()
        waiting = self._admission.waiting()
        if waiting and not self._is_full() and not self._search.inserter.links_bind:
            self._admission.run(10 * len(waiting), weighted=False)

    def _is_full(self) -> bool:
        """Whether it is proven, if need be by counting cpu and licences, that no more chains fit."""
        best, problem = self.best, self._problem
        if not best.admission_proven:
            best.admission_proven = problem.is_whole and simple.no_more_fit(problem, best.admitted())
        return best.admission_proven

    def _settle_admission(self, round_: int, effort: int) -> None:
        best = self.best
        if self._is_full():
            return
        if round_:
            self._reorder(effort // 2)
        if not best.admission_proven and self._search.inserter.links_bind:
            if not self._negotiation.run(self._search, 4 * effort):
                self._restart()
            best.bound_all(-math.inf)
        if not best.admission_proven:
            self._admission.run(effort + 200 * round_, weighted=round_ % 4 != 3)
            best.bound_all(-math.inf)
        if not best.admission_proven:
            before = best.improvements
            self._prover.settle_admission(round_)
            if best.improvements > before or round_ % 4 >= 2 or best.admission_proven:
                self._restart()

    def _reorder(self, effort: int) -> None:
        """Builds anew, beginning with the chains that were left out: early choices can shut them out."""
        best, end = self.best, self._search.inserter.work + effort
        if len(self._problem.possible()) - sum(best.admitted()) > NEARLY_ALL * len(self.changed):
            return
        while not best.admission_proven and self._search.inserter.work < end:
            self._hardest = list(dict.fromkeys((*self._admission.waiting(), *self._hardest)))
            self._construct_again()

    def _find_obstacles(self) -> None:
        for request in self._admission.waiting():
            if request not in self._examined:
                self._problem.clock.check()
                self._examined.add(request)
                request.obstacle = self._obstacle(request)
        self.best.bound_all(-math.inf)

    def _obstacle(self, request: Request) -> str | None:
        """Why it doesn't fit even on an empty network, where that is quickly proven."""
        if (alone := self._admission.alone).preview(request):
            return None
        if (obstacle := proven_obstacle(self._problem, request)) or not self._prover.rules_out(request):
            return obstacle
        return obstacle_in(alone.solution, request, alone.insert)

    def _restart(self, snapshot: Snapshot | None = None) -> None:
        """The search goes on from the best placement, or from another."""
        best, old = self.best, self._search
        self._search = Search(best, best.solution(snapshot or best.snapshot))
        self._search.inherit(old)
        self._admission = Admission(self._search)

    def _likely_peak(self) -> float:
        problem, topology = self._problem, self._problem.topology
        carried = sum(
            r.first.links[0].rate * min(topology.hops(r.source)[r.first.target], topology.size)
            for r in problem.requests
        )
        mean = carried / max(sum(topology.bandwidth), 1e-9)
        return (
            max(
                simple.peak_bound(problem, problem.requests), 2 * mean, self.best.value / self.best.costs.peak
            )
            or 1
        )
