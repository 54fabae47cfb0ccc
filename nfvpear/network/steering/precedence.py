"""Which of a host's claims wins, as OpenFlow priorities that stay put when other claims come and go."""

from collections.abc import Iterator, Mapping

from nfvpear.errors import Conflict
from nfvpear.network.steering.claims import Claim

LOWEST, HIGHEST = 25_000, 49_000
"""Priorities lie strictly between these."""
_BANDS = {False: (36_000, HIGHEST), True: (32_800, 36_000)}
"""Where claims start out, by `is_bypass`. Both are above the default priority of other people's rules."""
_PUSH = 16


def _between(low: int | None, high: int | None, band: tuple[int, int]) -> int:
    """Halfway between two neighbours. Beside one, a short step, to leave room for many more."""
    bottom, top = band[0] if low is None else low, band[1] if high is None else high
    if (low is None) == (high is None):
        return (bottom + top) // 2
    step = max(1, (top - bottom) // 32)
    return top - step if low is None else bottom + step


class Precedence:
    """Of one host. It remembers which claims overlap, so one more claim costs one pass over the others."""

    def __init__(self) -> None:
        self._rivals: dict[Claim, set[Claim]] = {}
        self._claims: list[Claim] = []
        self.ranked: list[Claim] = []
        """The winner first."""
        self.priorities: dict[Claim, int] = {}
        self.covered: dict[Claim, Claim] = {}
        """For each claim that can never see a packet, the one that takes them all."""

    def update(self, claims: list[Claim], stored: Mapping[str, int]) -> None:
        """`claims` has the oldest first. Each keeps its `stored` priority unless it must make room."""
        kept = {claim: stored[claim.key] for claim in claims if claim.key in stored}
        if claims == self._claims and kept == self.priorities:
            return
        self._note_overlaps(claims)
        before, self.ranked, self._claims = self.ranked, self._rank(claims), claims
        settled = {claim for claim, priority in kept.items() if self.priorities.get(claim) == priority}
        if [c for c in before if c in settled] != [c for c in self.ranked if c in settled]:
            settled = set()
        self.priorities = self._assign(kept, set(claims) - settled)
        if min(self.priorities.values(), default=HIGHEST) <= LOWEST:
            self.priorities = self._spread_out()
        self.covered = dict(self._covered())

    def _note_overlaps(self, claims: list[Claim]) -> None:
        for gone in self._rivals.keys() - claims:
            for rival in self._rivals.pop(gone):
                self._rivals[rival].discard(gone)
        for claim in claims:
            if claim not in self._rivals:
                overlaps = claim.selector.overlaps
                self._rivals[claim] = rivals = {other for other in self._rivals if overlaps(other.selector)}
                for rival in rivals:
                    self._rivals[rival].add(claim)

    def _rank(self, claims: list[Claim]) -> list[Claim]:
        """Replies that skip their chain's functions go last, unless they outrank other replies that don't.

        Even then they stay below every request that they overlap, so as to be no way around its functions.
        """
        place = {claim: k for k, claim in enumerate(sorted(claims, key=lambda claim: claim.rank))}
        requests = {claim for claim in claims if not claim.is_reply}
        outranked: set[Claim] = set()
        last: list[Claim] = []
        final: dict[Claim, tuple[int, bool, int]] = {}
        for claim, own in reversed(place.items()):
            if not claim.is_bypass:
                final[claim] = own, False, own
            elif self._rivals[claim].isdisjoint(outranked):
                last.append(claim)
                continue
            else:
                lowest = max([own, *map(place.__getitem__, self._rivals[claim] & requests)])
                final[claim] = lowest, lowest > own, own
            if claim.is_reply:
                outranked.add(claim)
        return sorted(final, key=final.__getitem__) + last[::-1]

    def _assign(self, kept: dict[Claim, int], doubtful: set[Claim]) -> dict[Claim, int]:
        given: dict[Claim, int] = {}
        above: dict[bool, Claim] = {}
        below = self._kept_below(kept, doubtful)
        for claim in self.ranked:
            priority = kept.get(claim, HIGHEST)
            if claim in doubtful:
                rivals = self._rivals[claim]
                ceiling = min((given[rival] for rival in rivals if rival in given), default=HIGHEST)
                losers = {rival: kept[rival] for rival in rivals if rival in kept and rival not in given}
                if priority >= ceiling:
                    wish = self._wish(claim, above.get(claim.is_bypass), given, below.get(claim), ceiling)
                    priority = self._fit(wish, max(losers.values(), default=LOWEST), ceiling)
                doubtful.update(rival for rival, theirs in losers.items() if theirs >= priority)
            given[claim], above[claim.is_bypass] = priority, claim
        return given

    def _kept_below(self, kept: dict[Claim, int], wanted: set[Claim]) -> dict[Claim, int | None]:
        """The priority of the next claim of its kind that has one."""
        nearest: dict[bool, int] = {}
        below = {}
        for claim in reversed(self.ranked):
            if claim in wanted:
                below[claim] = nearest.get(claim.is_bypass)
            if claim in kept:
                nearest[claim.is_bypass] = kept[claim]
        return below

    @staticmethod
    def _wish(
        claim: Claim, above: Claim | None, given: dict[Claim, int], below: int | None, ceiling: int
    ) -> int:
        """In rank even among claims that it doesn't overlap, since a later one may overlap both."""
        if above and above.rank == claim.rank:
            return given[above] - (given[above] == ceiling)
        return _between(below, given[above] if above else None, _BANDS[claim.is_bypass])

    @staticmethod
    def _fit(wish: int, floor: int, ceiling: int) -> int:
        if floor < wish < ceiling:
            return wish
        if ceiling - floor < 2:
            return ceiling - _PUSH
        low, high = None if floor == LOWEST else floor, None if ceiling == HIGHEST else ceiling
        return _between(low, high, (LOWEST, HIGHEST))

    def _spread_out(self) -> dict[Claim, int]:
        step = (HIGHEST - LOWEST) // (len(self.ranked) + 1)
        if not step:
            host = self.ranked[0].host.name
            raise Conflict(f"host {host} has more overlapping matches than its switch has priorities for")
        return {claim: HIGHEST - step * k for k, claim in enumerate(self.ranked, 1)}

    def _covered(self) -> Iterator[tuple[Claim, Claim]]:
        exposed: set[Claim] = set()
        for claim in self.ranked:
            rivals = self._rivals[claim] & exposed
            if rivals and (winners := [rival for rival in rivals if rival.selector.covers(claim.selector)]):
                yield claim, max(winners, key=self.priorities.__getitem__)
            else:
                exposed.add(claim)
