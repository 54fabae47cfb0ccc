"""Answers ARP in the asking host's own switch: nothing floods, and it works with no controller."""

from collections.abc import Iterator, Mapping
from ipaddress import IPv4Network

from nfvpear.model.scenario import Scenario
from nfvpear.steering.rules import IN_PORT, Action, CopyField, Fields, Output, Role, Rule, SetField
from nfvpear.steering.selectors import Claim, address_value

REQUEST: Fields = (("eth_type", 0x0806), ("arp_op", 1))
OWN_ADDRESS, KNOWN_HOST, BEHIND_HOST = 60_200, 60_100, 60_000


def _answer(mac: str | None) -> tuple[Action, ...]:
    assert mac
    return (
        CopyField("eth_src", "eth_dst", 48),
        SetField("eth_src", mac),
        SetField("arp_op", 2),
        CopyField("arp_sha", "arp_tha", 48),
        SetField("arp_sha", mac),
        CopyField("arp_spa", "reg0", 32),
        CopyField("arp_tpa", "arp_spa", 32),
        CopyField("reg0", "arp_tpa", 32),
        Output(IN_PORT),
    )


def arp_rules(scenario: Scenario, claims: Mapping[str, list[Claim]]) -> Iterator[Rule]:
    edge_switches = dict.fromkeys(host.switch for host in scenario.hosts)
    for host in scenario.hosts:
        assert host.ip and host.port
        asked: Fields = (*REQUEST, ("arp_tpa", host.ip))
        answer = _answer(host.mac)
        yield from (Rule(switch, Role.ARP, KNOWN_HOST, asked, answer) for switch in edge_switches)
        # A host that asks for its own address is checking that nobody else has it.
        yield Rule(host.switch, Role.ARP, OWN_ADDRESS, (("in_port", host.port), *asked), ())
        behind: dict[IPv4Network, str | None] = {}
        for claim in claims.get(host.name, ()):
            peer = scenario.host_named[claim.chain.source if claim.is_reply else claim.chain.target]
            if claim.selector.target != IPv4Network(peer.ip):
                behind.setdefault(claim.selector.target, peer.mac)
        for network, mac in behind.items():
            match = (("in_port", host.port), *REQUEST, ("arp_tpa", address_value(network)))
            yield Rule(host.switch, Role.ARP, BEHIND_HOST + network.prefixlen, match, _answer(mac))
