"""Answers ARP in the asking host's own switch: nothing floods, and it works with no controller."""

from ipaddress import IPv4Network

from nfvpear.model.scenario import Host, Scenario
from nfvpear.network.steering.network import known
from nfvpear.network.steering.rules import IN_PORT, Action, CopyField, Fields, Output, Role, Rule, SetField
from nfvpear.network.steering.selectors import address_value

REQUEST: Fields = (("eth_type", 0x0806), ("arp_op", 1))
OWN_ADDRESS, KNOWN_ADDRESS, BEHIND_HOST = 60_200, 60_100, 60_000


def _answer(mac: str) -> tuple[Action, ...]:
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


def address_rules(scenario: Scenario, address: str, mac: str) -> list[Rule]:
    """For a host's or a function's own address, wherever it is asked for."""
    asked: Fields = (*REQUEST, ("arp_tpa", address))
    edge_switches = dict.fromkeys(host.switch for host in scenario.hosts)
    rules = [Rule(switch, Role.ARP, KNOWN_ADDRESS, asked, _answer(mac)) for switch in edge_switches]
    # A host that asks for its own address is checking that nobody else has it.
    return rules + [
        Rule(host.switch, Role.ARP, OWN_ADDRESS, (("in_port", known(host.port)), *asked), ())
        for host in scenario.hosts
        if host.ip == address
    ]


def prefix_rules(asker: Host, prefix: IPv4Network, mac: str) -> list[Rule]:
    """For addresses that one of the asker's chains delivers to the host with that MAC."""
    match = (("in_port", known(asker.port)), *REQUEST, ("arp_tpa", address_value(prefix)))
    return [Rule(asker.switch, Role.ARP, BEHIND_HOST + prefix.prefixlen, match, _answer(mac))]
