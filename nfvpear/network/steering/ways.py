"""A chain as one line of steps for each endpoint, and what its packets look like along each."""

from dataclasses import dataclass, replace
from ipaddress import IPv4Network

from nfvpear.model.scenario import Chain, Function, Host
from nfvpear.model.shape import shape_of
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
    """The requests on each path."""

    def rewriters(self, end: str) -> list[Habits]:
        return [each for each in self.habits if each.rewrites == end]

    def is_rewritten(self, requests: Selector) -> bool:
        """Whether some of these reach the endpoint with other addresses than they were sent with."""
        return bool(self.rewriters("source")) or any(
            not each.address or IPv4Network(each.address).overlaps(requests.target)
            for each in self.rewriters("destination")
        )


def ways_of(network: Network, chain: Chain, order: tuple[int, ...] | None) -> tuple[Way, ...]:
    """The main line first. `order` is its route's."""
    shape = shape_of(chain, {step.function: Function(step.function) for step in chain.all_steps}, order)
    sent, ways = Selector.of(network.scenario, chain), []
    forks = [None, *map(chain.fork_of, chain.branches or ())]
    for target, fork, line in zip(chain.targets, forks, shape.lines, strict=True):
        host = network.scenario.host_named[target]
        habits = tuple(network.habits.get(shape.functions[step].name, PLAIN) for step in line.steps)
        ways.append(Way(host, fork, *line, habits, _seen(sent, chain, host, fork, habits)))
    return tuple(ways)


def _seen(
    sent: Selector, chain: Chain, host: Host, fork: int | None, habits: tuple[Habits, ...]
) -> tuple[tuple[Selector, ...], ...]:
    def ahead(k: int) -> list[IPv4Network]:
        """The addresses that lead along this way from its k-th path."""
        virtual = [each.address for each in habits[k:] if each.rewrites == "destination"][:1]
        answering = [each.address for each in habits[k:] if each.answers and not each.rewrites]
        return [IPv4Network(address) for address in (*virtual, *answering, host.ip) if address]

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
