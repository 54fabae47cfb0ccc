"""The rules that take the controller's own probes: of links, hosts' addresses and the switch itself."""

from dataclasses import replace

from nfvpear.model.scenario import Host, Scenario
from nfvpear.network.steering.legs import TRANSIT_PRIORITY
from nfvpear.network.steering.network import known
from nfvpear.network.steering.rules import Action, Fields, Output, Role, Rule, digest

CONTROLLER = 0xFFFFFFFD
ARP, ARP_REPLY = 0x0806, 2
LINK_PROBE = 0x88B5
"""The EtherType for local experiments. Not LLDP's, which some cards and bridges keep for themselves."""
PROBE_MAC = "02:4e:50:00:00:01"


def _rule(switch: str, match: Fields, actions: tuple[Action, ...] = (), rank: int = 0) -> Rule:
    # At the chains' own priority, so that a rule which shadows theirs shadows these too.
    rule = Rule(switch, Role.PROBE, TRANSIT_PRIORITY + rank, match, actions)
    return replace(rule, cookie=Role.PROBE.cookie | digest((switch, rank, match, actions), 44))


def link_rule(switch: str, port: int) -> Rule:
    return _rule(
        switch, (("in_port", port), ("eth_dst", PROBE_MAC), ("eth_type", LINK_PROBE)), (Output(CONTROLLER),)
    )


def table_rule(switch: str) -> Rule:
    """Counts what the controller sends through the switch's table."""
    return _rule(switch, (("in_port", CONTROLLER), ("eth_type", ARP), ("arp_tha", PROBE_MAC)))


def host_rules(host: Host) -> tuple[Rule, Rule]:
    """They count its ARP replies: with the scenario's MAC address, and with any other."""
    reply: Fields = (
        ("in_port", known(host.port)),
        ("eth_type", ARP),
        ("arp_op", ARP_REPLY),
        ("arp_spa", known(host.ip)),
    )
    return _rule(host.switch, (*reply, ("arp_sha", known(host.mac))), rank=1), _rule(host.switch, reply)


def probe_rules(scenario: Scenario) -> tuple[Rule, ...]:
    ends = (end for link in scenario.links for end in zip(link.between, known(link.ports), strict=True))
    return (
        *(link_rule(*end) for end in ends),
        *map(table_rule, scenario.switches),
        *(rule for host in scenario.hosts for rule in host_rules(host)),
    )
