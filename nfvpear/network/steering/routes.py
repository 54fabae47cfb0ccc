"""The rules of one placed chain: which leg its packets take next, in both directions."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from nfvpear.model.placement import Path, Route
from nfvpear.model.scenario import Host
from nfvpear.network.steering.addresses import NO_VLAN, TAG_MASK, function_mac, instance_macs
from nfvpear.network.steering.claims import Claim, Outline
from nfvpear.network.steering.ingress import claim_rules
from nfvpear.network.steering.legs import TRANSIT_PRIORITY, Legs, ToHost, ToStep, Traffic
from nfvpear.network.steering.network import Habits, known
from nfvpear.network.steering.pipeline import by_flow
from nfvpear.network.steering.precedence import LOWEST
from nfvpear.network.steering.replies import ends_back, stop_before
from nfvpear.network.steering.rules import Actions, CopyField, Fields, Resubmit, Role, Rule, SetField, Table
from nfvpear.network.steering.selectors import ALL_PORTS, ANYWHERE, Selector, address_value
from nfvpear.network.steering.ways import Way

_WITHOUT_VLAN: Actions = (SetField("eth_src", NO_VLAN),)
_FROM_HOST: Actions = (*_WITHOUT_VLAN, Resubmit(Table.HIDE_VLAN))
_VLAN_FROM_MIRROR: Actions = (CopyField("eth_dst", "eth_src", 16),)
_Matcher = Callable[[Selector], Iterable[Fields]]


class _Exit(NamedTuple):
    """What a step's switch does with some of the packets that come back from it."""

    match: Fields
    is_branch: bool
    actions: Actions


def _seen_as(rewriters: list[Habits], host: Host) -> str:
    """The MAC of the first of these functions, which hides the host."""
    return next((function_mac(each.address) for each in rewriters if each.address), known(host.mac))


def _replies(way: Way) -> Traffic:
    return Traffic(True, sender=_seen_as(way.rewriters("destination"), way.target))


def _own_replies(way: Way, k: int) -> Iterable[Fields]:
    """A shared NAT may hand back another chain's reply, if the switch had forgotten its connection."""
    if way.habits[k].rewrites != "source":
        return [()]
    sent = way.seen[k][0]
    protocols = () if sent.source_ports == ALL_PORTS else sent.protocols
    replies = Selector(protocols, ANYWHERE, sent.source, ALL_PORTS, sent.source_ports)
    return replies.loose_matches() if protocols else replies.matches()


def _to_step(way: Way, k: int, is_reply: bool) -> ToStep:
    return ToStep(way.steps[k], int(is_reply and way.habits[k].two_way), way.habits[k].reframes)


class RouteRules:
    def __init__(self, legs: Legs, outline: Outline, route: Route, reply_paths: tuple[Path, ...]) -> None:
        self._legs, self._outline, self._route = legs, outline, route
        self._reply_paths = {(path[0], path[-1]): path for path in reply_paths}

    def build(self, priorities: Mapping[Claim, int]) -> list[Rule]:
        for claim, priority in priorities.items():
            if claim.is_reply:
                actions = self._back(_replies(claim.way), claim.way, len(claim.way.steps))
            else:
                actions = self._onward(Traffic(False, claim.is_tracked), claim.way, 0)
            actions = actions and (*_FROM_HOST, *actions)
            self._legs.rules |= {rule.slot: rule for rule in claim_rules(claim, priority, actions)}
        # The list grows as legs are laid.
        for traffic, step in self._legs.visits:
            priority = max(p for claim, p in priorities.items() if claim.is_reply == traffic.is_reply)
            self._take_back(traffic, step, priority)
        return list(self._legs.rules.values())

    def _take_back(self, traffic: Traffic, step: int, priority: int) -> None:
        """The rules for what comes out of a step. `priority` is the chain's rank among others."""
        way, k = next(self._ways_through(step))
        habits, own_tag = way.habits[k], (self._legs.tag(traffic, step), TAG_MASK)
        self._leave(traffic, step, (("eth_src", own_tag),), TRANSIT_PRIORITY)
        if habits.answers:
            mirrored: Fields = (("eth_dst", own_tag),)
            turned = Traffic(False, any(each.rewrites for each in way.habits))
            back = turned if traffic.is_reply else _replies(way)
            self._leave(back, step, mirrored, TRANSIT_PRIORITY, _VLAN_FROM_MIRROR)
            # A function with one interface may swap the MACs of what it merely passes on.
            if not habits.is_router:
                self._leave(
                    traffic, step, mirrored, TRANSIT_PRIORITY + 2, _VLAN_FROM_MIRROR, Selector.loose_matches
                )
        if habits.reframes:
            side = int(not (traffic.is_reply and habits.two_way))
            for key in sorted(self._route.all_steps[step].instances):
                own_mac: Fields = (("eth_src", instance_macs(key)[side]),)
                self._reenter(traffic, step, own_mac, priority)
            if self._reframes_alone(step):
                self._reenter(traffic, step, (), priority - LOWEST)

    def _reframes_alone(self, step: int) -> bool:
        """With another such step on its N-PoP, an IP header would not tell which one was just crossed."""
        pairs = (pair for way in self._outline.ways for pair in zip(way.steps, way.habits, strict=True))
        others = (other for other, habits in pairs if habits.reframes and other != step)
        return self._legs.door(step) not in map(self._legs.door, others)

    def _leave(
        self,
        traffic: Traffic,
        step: int,
        macs: Fields,
        priority: int,
        first: Actions = (),
        by_header: _Matcher | None = None,
        role: Role = Role.TRANSIT,
    ) -> None:
        switch, port = self._legs.door(step)
        for match, is_branch, actions in self._exits(traffic, step, by_header):
            fields: Fields = (("in_port", port), *macs, *match)
            owner, whole = (self._route.id, traffic.is_reply), actions and (*first, *actions)
            rule = Rule(switch, role, priority + is_branch, fields, whole, *owner)
            self._legs.add(rule)
            if role == Role.REENTRY:
                self._legs.add(by_flow(rule))

    def _reenter(self, traffic: Traffic, step: int, macs: Fields, priority: int) -> None:
        self._leave(traffic, step, macs, priority, _WITHOUT_VLAN, Selector.matches, Role.REENTRY)

    def _exits(self, traffic: Traffic, step: int, by_header: _Matcher | None) -> Iterator[_Exit]:
        """`by_header` takes only packets that look as the chain's should at this point."""
        for way, k in self._ways_through(step):
            is_branch = not traffic.is_reply and way.fork == k + 1
            expected = [each.reversed() for each in way.seen[k]] if traffic.is_reply else way.seen[k + 1]
            matches: Iterable[Fields]
            if by_header:
                matches = [match for selector in expected for match in by_header(selector)]
            elif is_branch:
                matches = [
                    (*each.family.match, (each.family.target, address_value(each.target)))
                    for each in expected
                ]
            else:
                matches = _own_replies(way, k) if traffic.is_reply else [traffic.match]
            actions = self._back(traffic, way, k) if traffic.is_reply else self._onward(traffic, way, k + 1)
            yield from (_Exit(match, is_branch, actions) for match in matches)

    def _onward(self, traffic: Traffic, way: Way, k: int) -> Actions:
        """Lays the way's k-th path. Returns what its first switch does."""
        source, path = self._outline.source, self._route.all_paths[way.paths[k]]
        sender = _seen_as(way.rewriters("source")[::-1], source)
        end = _to_step(way, k, False) if k < len(way.steps) else ToHost(way.target, sender)
        branch = way.target.name if k == way.fork else None
        return self._legs.lay(traffic, way.steps[k - 1] if k else source, path, end, branch)

    def _back(self, traffic: Traffic, way: Way, k: int) -> Actions:
        """The same for replies, from the way's k-th step or its end."""
        if self._outline.symmetric:
            path = self._route.all_paths[way.paths[k]][::-1]
        elif not (path := self._reply_paths.get(ends_back(self._outline, self._route, way, k), ())):
            return ()
        start = way.steps[k] if k < len(way.steps) else way.target
        if (stop := stop_before(self._outline, way, k)) is None:
            return self._legs.lay(traffic, start, path, ToHost(self._outline.source, traffic.sender))
        return self._legs.lay(traffic, start, path, _to_step(way, stop, True))

    def _ways_through(self, step: int) -> Iterator[tuple[Way, int]]:
        return ((way, way.steps.index(step)) for way in self._outline.ways if step in way.steps)
