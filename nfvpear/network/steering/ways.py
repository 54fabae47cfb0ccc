"""A chain as one line of steps for each endpoint, and what its packets look like along each."""

from dataclasses import dataclass, replace
from ipaddress import IPv4Address, IPv4Network, ip_network

from nfvpear.model.scenario import Chain, Function, Host
from nfvpear.model.shape import shape_of
from nfvpear.model.wiring import ip_versions
from nfvpear.network.steering.families import IPV4, Family, Prefix
from nfvpear.network.steering.network import PLAIN, Habits, Network
from nfvpear.network.steering.selectors import ALL_PORTS, ANYWHERE, Selector


@dataclass(frozen=True, eq=False)
class Way:
    target: Host
    fork: int | None
    """How many steps it shares with the main line. None for the main line."""
    steps: tuple[int, ...]
    """Positions in `Route.all_steps`."""
    paths: tuple[int, ...]
    """Positions in `Route.all_paths`: one before each step, and one after the last."""
    habits: tuple[Habits, ...]
    seen: tuple[tuple[Selector, ...], ...]
    """The requests on each path, IPv4 first."""

    @property
    def families(self) -> list[Family]:
        return list(dict.fromkeys(selector.family for selector in self.seen[0]))

    def rewriters(self, end: str) -> list[Habits]:
        return [each for each in self.habits if each.rewrites == end]

    def is_rewritten(self, requests: Selector) -> bool:
        """Whether some of these reach the endpoint with other addresses than they were sent with."""
        if requests.family is not IPV4:
            return False
        return bool(self.rewriters("source")) or any(
            not each.address or IPv4Address(each.address) in requests.target
            for each in self.rewriters("destination")
        )


def ways_of(network: Network, chain: Chain, order: tuple[int, ...] | None) -> tuple[Way, ...]:
    """The main line first. `order` is its route's."""
    shape = shape_of(chain, {step.function: Function(step.function) for step in chain.all_steps}, order)
    scenario, ways = network.scenario, []
    forks = [None, *map(chain.fork_of, chain.branches or ())]
    for target, fork, line in zip(chain.targets, forks, shape.lines, strict=True):
        host = scenario.host_named[target]
        habits = tuple(network.habits.get(shape.functions[step].name, PLAIN) for step in line.steps)
        by_version = [
            _seen(Selector.of(scenario, chain, target, version), chain, host, fork, habits)
            for version in ip_versions(scenario, chain, target)
        ]
        seen = tuple(sum(selectors, ()) for selectors in zip(*by_version, strict=True))
        ways.append(Way(host, fork, *line, habits, seen))
    return tuple(ways)


def _seen(
    sent: Selector, chain: Chain, host: Host, fork: int | None, habits: tuple[Habits, ...]
) -> tuple[tuple[Selector, ...], ...]:
    if sent.family is not IPV4:
        # Functions have no IPv6 address.
        habits = (PLAIN,) * len(habits)

    def ahead(k: int) -> list[Prefix]:
        """The addresses that lead along this way from its k-th path."""
        virtual = [each.address for each in habits[k:] if each.rewrites == "destination"][:1]
        answering = [each.address for each in habits[k:] if each.answers and not each.rewrites]
        addresses = *virtual, *answering, host.address(sent.family.version)
        return [ip_network(address) for address in addresses if address]

    targets = [sent.target] if chain.match and chain.match.dst_ip else ahead(0)
    seen = []
    for k in range(len(habits) + 1):
        if k == fork:
            targets = ahead(k)
        seen.append(tuple(replace(sent, target=target) for target in dict.fromkeys(targets)))
        if k < len(habits):
            own = IPv4Network(habits[k].address) if habits[k].address else ANYWHERE
            if habits[k].rewrites == "source":
                sent = replace(sent, source=own, source_ports=ALL_PORTS)
            elif habits[k].rewrites == "destination":
                targets = [target for target in targets if target != own] + ahead(k + 1)
            elif habits[k].address and habits[k].answers:
                targets = [target for target in targets if target != own] or ahead(k + 1)
    return tuple(seen)
