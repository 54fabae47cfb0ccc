"""Answers ARP and neighbour discovery in the asker's own switch: nothing floods, and no controller helps."""

from nfvpear.model.scenario import Host, Scenario
from nfvpear.network.steering.families import FAMILIES, IPV4, IPV6, Family, Prefix, family_of
from nfvpear.network.steering.network import known
from nfvpear.network.steering.rules import (
    IN_PORT,
    Actions,
    CopyField,
    Fields,
    Output,
    Resubmit,
    Role,
    Rule,
    SetField,
    Table,
    Value,
)
from nfvpear.network.steering.selectors import address_value

OWN_ADDRESS, KNOWN_ADDRESS, BEHIND_HOST = 60_300, 60_200, 60_000
SOLICITATION, ADVERTISEMENT = 135, 136
_ICMPV6: Fields = (*IPV6.match, ("ip_proto", IPV6.icmp))
_SOLICITED_AND_OVERRIDE, _TARGET_MAC_OPTION = 0x6000_0000, 2


def _question(family: Family, address: Value) -> Fields:
    if family is IPV4:
        return ("eth_type", 0x0806), ("arp_op", 1), ("arp_tpa", address)
    return *_ICMPV6, ("icmpv6_type", SOLICITATION), ("ipv6_nd_target", address)


def _answer(family: Family, mac: str) -> Actions:
    turned = CopyField("eth_src", "eth_dst", 48), SetField("eth_src", mac)
    if family is IPV6:
        return (
            *turned,
            CopyField("ipv6_src", "ipv6_dst", 128),
            CopyField("ipv6_nd_target", "ipv6_src", 128),
            SetField("icmpv6_type", ADVERTISEMENT),
            Resubmit(Table.ADVERTISE),
        )
    return (
        *turned,
        SetField("arp_op", 2),
        CopyField("arp_sha", "arp_tha", 48),
        SetField("arp_sha", mac),
        CopyField("arp_spa", "reg0", 32),
        CopyField("arp_tpa", "arp_spa", 32),
        CopyField("reg0", "arp_tpa", 32),
        Output(IN_PORT),
    )


def discovery_rules(switch: str) -> list[Rule]:
    """What all of a switch's IPv6 answers share."""
    # Only a rule that matches an advertisement may write its option. The kernel's datapath refuses
    # to set the other two fields, but lets them be copied.
    finish: Actions = (
        SetField("reg0", _SOLICITED_AND_OVERRIDE),
        CopyField("reg0", "nd_reserved", 32),
        SetField("reg0", _TARGET_MAC_OPTION),
        CopyField("reg0", "nd_options_type", 8),
        CopyField("eth_src", "ipv6_nd_tll", 48),
        Output(IN_PORT),
    )
    duplicate_check: Fields = (*_ICMPV6, ("icmpv6_type", SOLICITATION), ("ipv6_src", "::"))
    return [
        Rule(switch, Role.ARP, 0, (*_ICMPV6, ("icmpv6_type", ADVERTISEMENT)), finish, table=Table.ADVERTISE),
        Rule(switch, Role.ARP, OWN_ADDRESS, duplicate_check, ()),
    ]


def address_rules(scenario: Scenario, address: str, mac: str) -> list[Rule]:
    """For a host's or a function's own address, wherever it is asked for."""
    family = family_of(address)
    asked, answer = _question(family, address), _answer(family, mac)
    edge_switches = dict.fromkeys(host.switch for host in scenario.hosts)
    rules = [Rule(switch, Role.ARP, KNOWN_ADDRESS, asked, answer) for switch in edge_switches]
    # A host that asks for its own address is checking that nobody else has it.
    return rules + [
        Rule(host.switch, Role.ARP, OWN_ADDRESS, (("in_port", known(host.port)), *asked), ())
        for host in scenario.hosts
        if address in (host.ip, host.ip6)
    ]


def prefix_rules(asker: Host, prefix: Prefix, mac: str) -> list[Rule]:
    """For addresses that one of the asker's chains delivers to the host with that MAC."""
    family = FAMILIES[prefix.version]
    match = (("in_port", known(asker.port)), *_question(family, address_value(prefix)))
    return [Rule(asker.switch, Role.ARP, BEHIND_HOST + prefix.prefixlen, match, _answer(family, mac))]
