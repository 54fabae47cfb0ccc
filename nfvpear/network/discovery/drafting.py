"""Turns what discovery has seen into a scenario, and says what it had to leave out or to guess."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import count
from typing import Any

from nfvpear.network.discovery.findings import Findings, Port

USUAL_MBPS, CPU_PER_CORE = 1000, 100

Row = dict[str, Any]


class Draft:
    def __init__(self, found: Findings) -> None:
        self._found = found
        self.notes: list[str] = []
        self._names = self._switch_names()
        self._taken = {*self._names.values(), *(server.name for server in found.servers)}
        self._link_ends = {end for cable in found.cables for end in cable}
        self.data: Row = {
            "format": 1,
            "switches": list(self._names.values()),
            "datapath_ids": {name: dpid for dpid, name in self._names.items()},
            "links": list(self._links()),
            "hosts": list(self._hosts()),
            "npops": list(self._npops()),
            "functions": [],
        }
        self._note_silent_ports()

    def _switch_names(self) -> dict[int, str]:
        """Its bridge's, with its datapath id where another switch or an N-PoP has that name."""
        names = {d: re.sub(r"[^\w-]", "_", s.bridge) or "s" for d, s in sorted(self._found.switches.items())}
        uses = Counter([*names.values(), *(server.name for server in self._found.servers)])
        unique = {dpid: name if uses[name] == 1 else f"{name}-{dpid:x}" for dpid, name in names.items()}
        return dict(
            sorted(unique.items(), key=lambda item: re.sub(r"\d+", lambda n: n[0].zfill(20), item[1]))
        )

    def _words(self, port: Port) -> str:
        return f"port {port[1]} of {self._names[port[0]]}"

    def _links(self) -> Iterator[Row]:
        order, joined, used = list(self._names), set(), set[Port]()
        cables = {tuple(sorted(c, key=lambda end: (order.index(end[0]), end[1]))) for c in self._found.cables}
        for one, other in sorted(cables, key=lambda cable: [(order.index(d), number) for d, number in cable]):
            cable, pair = f"the cable from {self._words(one)} to {self._words(other)}", (one[0], other[0])
            if one[0] == other[0]:
                self.notes.append(f"{cable} is left out: it is a loop")
            elif used & {one, other}:
                self.notes.append(f"{cable} is left out: several switches share it, and a link has two ends")
            elif pair in joined:
                self.notes.append(f"{cable} is left out: two switches can have only one link")
            else:
                joined.add(pair)
                used |= {one, other}
                if not {(one, other), (other, one)} <= self._found.cables:
                    self.notes.append(f"{cable} passed LLDP in one direction only")
                speeds = [self._found.switches[dpid].mbps.get(number) for dpid, number in (one, other)]
                if not (mbps := min(filter(None, speeds), default=0)):
                    self.notes.append(f"{cable} doesn't tell its speed; {USUAL_MBPS} Mbit/s is a guess")
                yield {
                    "between": [self._names[dpid] for dpid in pair],
                    "ports": [one[1], other[1]],
                    "bandwidth_mbps": round(mbps) or mbps or USUAL_MBPS,
                }

    def _hosts(self) -> Iterator[Row]:
        names = (name for n in count(1) if (name := f"h{n}") not in self._taken)
        holders: dict[object, str] = {}
        hosts = [(machine.addresses(4), port, mac, machine) for port, mac, machine in self._found.hosts()]
        for ips, port, mac, machine in sorted(hosts, key=lambda each: list(map(int, each[0][0].split(".")))):
            claims = {port: "port", mac: "MAC address", ips[0]: "address"}
            if clash := next((key for key in claims if key in holders), None):
                who = f"{ips[0]} ({mac}) on {self._words(port)}"
                self.notes.append(f"{who} is left out: {holders[clash]} has the same {claims[clash]}")
                continue
            name = next(names)
            row = {"name": name, "switch": self._names[port[0]], "port": port[1], "ip": ips[0], "mac": mac}
            if not machine.has_sent_arp:
                self.notes.append(
                    f"{name} answers no ARP for {ips[0]}; it may be a router, so check its `ip`"
                )
            elif ips[1:]:
                self.notes.append(f"{name} also sent from {', '.join(ips[1:4])}; check its `ip`")
            if ip6 := next((each for each in machine.addresses(6) if each not in holders), None):
                row["ip6"] = ip6
            holders |= dict.fromkeys((*claims, ip6), name)
            yield row

    def _npops(self) -> Iterator[Row]:
        used = set(self._link_ends)
        for server in self._found.servers:
            # One with an address is likelier to carry the SSH connection.
            free = sorted(
                (server.interfaces[i], i, port) for i, port in server.ports.items() if port not in used
            )
            if not free:
                advice = f"; these are down: {', '.join(server.down)}" if server.down else ""
                self.notes.append(
                    f"N-PoP {server.name} is left out: it reaches no free port of a switch{advice}"
                )
                continue
            _, interface, port = free[0]
            used.add(port)
            for _, other, at in free[1:]:
                self.notes.append(
                    f"N-PoP {server.name} uses {interface}; its {other} leads to {self._words(at)}"
                )
            yield {
                "name": server.name,
                "switch": self._names[port[0]],
                "port": port[1],
                "interface": interface,
                "cpu": CPU_PER_CORE * server.cores,
                "cores": server.cores,
                "ssh": {"host": server.login.host, "port": server.login.port, "user": server.login.user},
            }

    def _note_silent_ports(self) -> None:
        known = self._found.inner_ports() | {port for port, _, _ in self._found.hosts()}
        for dpid, name in self._names.items():
            if silent := [str(n) for n in sorted(self._found.switches[dpid].mbps) if (dpid, n) not in known]:
                self.notes.append(
                    f"no IPv4 address was heard on port {', '.join(silent)} of {name}; "
                    "for a host, let it send or use --scan; for an N-PoP, use --npop"
                )
