"""Reports a cable that is not where the scenario says."""

import time
from collections.abc import Collection, Iterator

from nfvpear.controller.delivery.faults import Fault
from nfvpear.controller.delivery.hops import Hops
from nfvpear.model.scenario import Host, Link, Scenario
from nfvpear.network.openflow.links import LinkMonitor, Port
from nfvpear.network.steering.network import known

SEARCH_EVERY_S, SAME_SEARCH_EVERY_S = 1, 5
ADVICE = "move the cable, or correct the scenario"


def _words(port: Port) -> str:
    return f"port {port[1]} of switch {port[0]}"


class Cabling:
    """While every link and host answers in its place, it sends nothing."""

    def __init__(self, scenario: Scenario, links: LinkMonitor) -> None:
        self._scenario, self._links, self._search = scenario, links, links.search
        self._ends = {link: set(zip(link.between, known(link.ports), strict=True)) for link in scenario.links}
        self._place = {host: (host.switch, known(host.port)) for host in scenario.hosts}
        self._attached = {*self._place.values(), *((npop.switch, npop.port) for npop in scenario.npops)}
        self._cables: set[tuple[Port, Port]] = set()
        self._hosts: dict[str, Port] = {}
        self._searched_at: float | None = None
        self._questions: list[object] = []
        """What the last two searches looked for, and where."""

    def faults(self, hops: Hops, silent_hosts: Collection[Host]) -> Iterator[Fault]:
        links = [link for link in self._scenario.links if self._is_broken(link)]
        hosts = [
            host
            for host, place in self._place.items()
            if host in silent_hosts
            or self._links.connections.port_is_up(*place) is False
            or self._hosts.get(known(host.mac), place) != place
        ]
        self._look_for(links, hosts)
        for link in links:
            ends = self._ends[link]
            found = [cable for cable in sorted(self._cables) if set(cable) != ends]
            if found := [c for c in found if ends & set(c) or {c[0][0], c[1][0]} == set(link.between)]:
                place, said = "link {}-{}".format(*link.between), " to ".join(map(_words, sorted(ends)))
                real = ", and ".join(f"from {_words(one)} to {_words(other)}" for one, other in found)
                yield Fault("cable", place, f"{place} should join {said}, but a cable runs {real}; {ADVICE}")
        for host in hosts:
            if (port := self._hosts.get(known(host.mac), self._place[host])) != self._place[host]:
                cause = f"host {host.name} is on {_words(port)}, not on {_words(self._place[host])}; {ADVICE}"
                chains = {hop.chain for hop in hops.all if hop.host == host}
                yield Fault("cable", f"host {host.name}", cause, tuple(sorted(chains)))

    def _is_broken(self, link: Link) -> bool:
        states = [self._links.connections.port_is_up(*end) for end in self._ends[link]]
        return False in states or self._links.carries(link.between) is False

    def _look_for(self, links: list[Link], hosts: list[Host]) -> None:
        """What one search found stands until the next is over."""
        if not (links or hosts):
            self._cables, self._hosts, self._searched_at = set(), {}, None
            self._questions = []
            return
        working = {end for link, ends in self._ends.items() if link not in links for end in ends}
        ports = set(self._search.ports()) - working
        question, cables, places = (
            (links, hosts, ports),
            self._search.cables.copy(),
            self._search.hosts.copy(),
        )
        if self._searched_at is not None:
            pause_s = SAME_SEARCH_EVERY_S if self._questions == [question] * 2 else SEARCH_EVERY_S
            if time.monotonic() - self._searched_at < pause_s:
                self._cables, self._hosts = self._cables | cables, self._hosts | places
                return
            self._cables, self._hosts = cables, places
        self._searched_at, self._questions = time.monotonic(), [*self._questions[-1:], question]
        self._search.start(ports - self._attached if links else (), hosts, ports)
