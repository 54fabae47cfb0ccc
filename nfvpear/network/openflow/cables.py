"""Looks for the cables of links and hosts that don't answer where the scenario says."""

import secrets
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from nfvpear.model.scenario import Host
from nfvpear.network.openflow import probing
from nfvpear.network.openflow.connections import Connections
from nfvpear.network.steering.network import known
from nfvpear.network.steering.probes import LINK_PROBE

RULE_LIFE_S = 1
MOST_HOST_PROBES = 500
"""In one search. The other hosts have their turn in the next."""

Port = tuple[str, int]


class CableSearch:
    """Its rules are short-lived, and take a random address, so no host can keep sending to the controller."""

    def __init__(self, connections: Connections) -> None:
        self._connections, self._mac = connections, ""
        self._origins: dict[bytes, Port] = {}
        self._turn = 0
        self.cables: set[tuple[Port, Port]] = set()
        """Those between switches that the last search has found, each with its ends in order."""
        self.hosts: dict[str, Port] = {}
        """By MAC address: where each answered when it was last asked."""

    def ports(self) -> Iterator[Port]:
        """All that are up."""
        for name in self._connections.names:
            numbers = list(session.ports) if (session := self._connections.session(name)) else []
            yield from (
                (name, n) for n in numbers if n < ofp.OFPP_MAX and self._connections.port_is_up(name, n)
            )

    def start(self, link_ports: Collection[Port], hosts: list[Host], host_ports: Collection[Port]) -> None:
        """Sends a frame out of each of `link_ports`, and asks for the hosts on each of `host_ports`."""
        self._mac = probing.random_mac()
        self._origins, self.cables = {secrets.token_bytes(8): port for port in link_ports}, set()
        self._turn += (most := max(1, MOST_HOST_PROBES // max(1, len(host_ports))))
        first = self._turn % max(1, len(hosts))
        asked = list(islice(hosts[first:] + hosts[:first], most))
        waiting = {host.mac for host in hosts} - {host.mac for host in asked}
        self.hosts = {mac: port for mac, port in self.hosts.copy().items() if mac in waiting}
        # A question that reaches another switch ends there, or that would answer in the host's name.
        rules = [({"eth_dst": self._mac}, [probing.to_controller()]), ({"eth_src": self._mac}, [])]
        self._connections.exchange(
            (name, probing.passing_rule(parser.OFPMatch(**match), actions, RULE_LIFE_S))
            for name in self._connections.names
            if self._connections.session(name)
            for match, actions in rules
        )
        for token, (switch, number) in self._origins.items():
            frame = probing.packet_out(number, self._mac, probing.PROBE_SOURCE, LINK_PROBE, token)
            self._connections.send(switch, frame)
        for host in asked:
            for switch, number in host_ports:
                self._connections.send(switch, probing.arp_probe(number, self._mac, known(host.ip), host.mac))

    def received(self, port: Port, message: Any) -> None:
        frame = bytes(message.data)
        if frame[:6].hex(":") != self._mac:
            return
        if origin := self._origins.get(frame[probing.HEADER_BYTES :][:8]):
            self.cables.add((min(origin, port), max(origin, port)))
        elif len(self.hosts) < 10 * MOST_HOST_PROBES:
            self.hosts[frame[6:12].hex(":")] = port
