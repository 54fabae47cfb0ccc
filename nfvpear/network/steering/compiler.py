"""Turns a placement into every rule that the switches should hold."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from nfvpear.model.placement import Path, Placement, Route
from nfvpear.model.scenario import Chain, Host, Scenario
from nfvpear.network.steering import ingress, neighbours, pipeline
from nfvpear.network.steering.addresses import function_mac
from nfvpear.network.steering.bundles import Build, Bundle, Numbering
from nfvpear.network.steering.claims import Claim, Outline, outline_of
from nfvpear.network.steering.families import IPV4, IPV6
from nfvpear.network.steering.ledger import Ledger
from nfvpear.network.steering.legs import Legs
from nfvpear.network.steering.network import Network, habits_of, known
from nfvpear.network.steering.precedence import Precedence
from nfvpear.network.steering.replies import ReplyPaths
from nfvpear.network.steering.routes import RouteRules
from nfvpear.network.steering.rules import Fields, Installed, Role, Rule, RuleSet
from nfvpear.network.steering.selectors import Selector

T = TypeVar("T")
_Part = tuple[Hashable, Callable[..., list[Rule]], tuple[object, ...]]
"""Some shared rules: a name, what makes them, and its arguments. Of equal names, the first counts."""


class _Memo:
    """What the last compilation worked out, for as long as the next one asks for it again."""

    def __init__(self) -> None:
        self._last: dict[Hashable, tuple[object, Any]] = {}
        self._now: dict[Hashable, tuple[object, Any]] = {}

    def turn(self) -> None:
        self._last, self._now = self._now, {}

    def get(self, name: Hashable, inputs: object, make: Callable[..., T], *arguments: Any) -> T:
        entry = self._last.get(name)
        if not entry or entry[0] != inputs:
            entry = inputs, make(*arguments)
        self._now[name] = entry
        value: T = entry[1]
        return value

    def bundle(self, name: Hashable, inputs: object, numbering: Numbering, build: Build) -> Bundle:
        if (entry := self._last.get(name)) and not numbering.holds(entry[1]):
            del self._last[name]
        return self.get(name, inputs, numbering.bundle, build)


class Compiler:
    """One thread at a time may use it. What it remembers only saves time, but for the default ledger."""

    def __init__(
        self,
        scenario: Scenario,
        two_way: Collection[str],
        reframing: Collection[str] = (),
        answering: Collection[str] = (),
    ) -> None:
        """`scenario` is wired. The others name the functions that have each of the `Habits`."""
        self._network = Network(scenario, habits_of(scenario, two_way, reframing, answering))
        self._memo, self._ledger = _Memo(), Ledger()
        self._precedence: defaultdict[str, Precedence] = defaultdict(Precedence)

    def compile(
        self,
        problem: Scenario,
        placement: Placement,
        salts: Mapping[str, int],
        ledger: Ledger | None = None,
        installed: Iterable[Installed] = (),
        unplaced: Iterable[Chain] = (),
    ) -> RuleSet:
        """`problem` supplies the chains and the working links.

        A chain's salt decides which flows meet which instance. `ledger` is that of the running rules,
        by default of the last ones compiled. `installed` is all that the switches hold, draining or not.
        Chains without a route drop their traffic, and so do those of `unplaced` that `problem` lacks.
        Age breaks ties between chains, so `unplaced` is best all the wanted ones, oldest first.
        """
        ledger = ledger or self._ledger
        self._memo.turn()
        numbering, routes = Numbering(ledger, installed), placement.route_of
        chains = {chain.id: chain for chain in (*unplaced, *problem.chains)}
        wanted = [chain for chain in chains.values() if self._network.joins_hosts(chain)]
        outlines = [self._outline(chain, routes.get(chain.id)) for chain in wanted]
        priorities, covered = self._rank(outlines, ledger)
        finder = self._memo.get("links", problem.links, ReplyPaths, problem.switches, problem.links)
        bundles = list(self._shared_bundles(priorities, numbering))
        reply_paths: dict[str, tuple[Path, ...]] = {}
        for chain, outline in zip(wanted, outlines, strict=True):
            key, paths = chain.id, ledger.reply_paths.get(chain.id, ())
            route = None if chain.paused else routes.get(key)
            if route and not outline.symmetric:
                asked = outline, route, paths
                paths = reply_paths[key] = self._memo.get(
                    ("paths", key), (finder, asked), finder.choose, *asked
                )
            else:
                paths = ()
            own = {claim: priorities[claim] for claim in outline.claims}
            bundles.append(self._chain_bundle(numbering, outline, route, paths, salts.get(key, 0), own))
        self._ledger = Ledger(
            {claim.key: priority for claim, priority in priorities.items()},
            {bundle.signature: (bundle.number,) for bundle in bundles},
            reply_paths,
        )
        return RuleSet(tuple(_rules(bundles)), _hidden(outlines, covered), self._ledger, self._network.habits)

    def _outline(self, chain: Chain, route: Route | None) -> Outline:
        order = route.order if route else None
        functions = [step.function for step in chain.through]
        inputs = chain.source, chain.target, chain.match, chain.symmetric, chain.priority, chain.branches
        return self._memo.get(
            ("outline", chain.id), (inputs, functions, order), outline_of, self._network, chain, order
        )

    def _rank(self, outlines: list[Outline], ledger: Ledger) -> tuple[dict[Claim, int], dict[Claim, Claim]]:
        """Every claim's priority, each host's winner first, and the claims that others cover."""
        by_host: dict[str, list[Claim]] = {host: [] for host in self._network.scenario.host_named}
        for outline in outlines:
            for claim in outline.claims:
                by_host[claim.host.name].append(claim)
        priorities: dict[Claim, int] = {}
        covered: dict[Claim, Claim] = {}
        for host, claims in by_host.items():
            precedence = self._precedence[host]
            precedence.update(claims, ledger.priorities)
            priorities |= precedence.priorities
            covered |= precedence.covered
        return priorities, covered

    def _shared_bundles(self, claims: Collection[Claim], numbering: Numbering) -> Iterator[Bundle]:
        """The rules that are no single chain's."""

        def bundle(name: Hashable, make: Callable[..., list[Rule]], arguments: tuple[object, ...]) -> Bundle:
            return self._memo.bundle(name, arguments, numbering, lambda _: make(*arguments))

        done: set[Hashable] = set()
        for name, make, arguments in (*self._network_parts(claims), *_claims_parts(claims)):
            if (make, name) not in done:
                done.add((make, name))
                yield bundle((make, name), make, arguments)

    def _network_parts(self, claims: Collection[Claim]) -> Iterator[_Part]:
        network, scenario = self._network, self._network.scenario
        macs = {address: function_mac(address) for address in network.function_addresses}
        macs |= {ip: known(host.mac) for host in scenario.hosts for ip in (host.ip, host.ip6) if ip}
        for address, mac in macs.items():
            yield address, neighbours.address_rules, (scenario, address, mac)
        has_ipv6 = any(host.ip6 for host in scenario.hosts) or any(c.selector.family is IPV6 for c in claims)
        families = [IPV4, IPV6] if has_ipv6 else [IPV4]
        for switch in [host.switch for host in scenario.hosts] + [npop.switch for npop in scenario.npops]:
            yield switch, pipeline.common_rules, (switch,)
            yield from (((switch, family), pipeline.family_rules, (switch, family)) for family in families)
        for host in scenario.hosts:
            yield from (((host.name, family), ingress.error_rules, (host, family)) for family in families)
            if has_ipv6:
                yield host.switch, neighbours.discovery_rules, (host.switch,)
        for npop in scenario.npops if any(habits.reframes for habits in network.habits.values()) else ():
            yield npop.name, ingress.stray_tag_rules, (npop,)
            yield from (((npop.name, family), ingress.reframed_rules, (npop, family)) for family in families)

    def _chain_bundle(
        self,
        numbering: Numbering,
        outline: Outline,
        route: Route | None,
        reply_paths: tuple[Path, ...],
        salt: int,
        priorities: dict[Claim, int],
    ) -> Bundle:
        def build(number: int) -> Sequence[Rule]:
            if route:
                legs = Legs(self._network, route, salt, number)
                return RouteRules(legs, outline, route, reply_paths).build(priorities)
            dropping = (rule for item in priorities.items() for rule in ingress.claim_rules(*item, ()))
            return list({rule.slot: rule for rule in dropping}.values())

        return self._memo.bundle(
            ("chain", outline.id), (route, reply_paths, salt, priorities), numbering, build
        )


def _claims_parts(claims: Iterable[Claim]) -> Iterator[_Part]:
    """`claims` has each host's winner first."""
    fragments: defaultdict[tuple[Host, Fields], list[Selector]] = defaultdict(list)
    for claim in claims:
        host, selector = claim.host, claim.selector
        if claim.behind:
            yield (host.name, claim.behind[0]), neighbours.prefix_rules, (host, *claim.behind)
        if claim.is_tracked and claim.is_reply:
            yield from (
                ((host.name, match), ingress.look_up_rules, (host, match)) for match in selector.matches()
            )
        for match in selector.fragment_matches():
            fragments[host, match].append(selector)
        yield (host.name, selector.target), ingress.error_guess_rules, (host, selector)
    for (host, match), selectors in fragments.items():
        yield (host.name, match), ingress.by_flow_rules, (host, match)
        yield (
            (host.name, match),
            ingress.fragment_guess_rules,
            (host, match, tuple(selectors[: ingress.MOST_COPIES])),
        )


def _rules(bundles: list[Bundle]) -> list[Rule]:
    """Where chains cannot be told apart after a function that re-frames, the oldest keeps the slot."""
    rules: list[Rule] = []
    slots: dict[object, Rule] = {}
    for bundle in bundles:
        if bundle.reenters:
            rules += [r for r in bundle.rules if r.role != Role.REENTRY or slots.setdefault(r.slot, r) is r]
        else:
            rules += bundle.rules
    return rules


def _hidden(outlines: list[Outline], covered: dict[Claim, Claim]) -> dict[str, str]:
    hidden = {}
    for outline in outlines if covered else ():
        if outline.claims[0] in covered and all(c.is_reply or c in covered for c in outline.claims):
            hidden[outline.id] = covered[outline.claims[0]].chain
    return hidden
