"""The rules on hosts' ports, and the one that guards an N-PoP's.

Behind a NAT, the replies of many chains look alike. So the last switch commits each rewritten
connection under its chain's label, and a reply, which enters by that same switch, is looked up first.
"""

from collections.abc import Iterator

from nfvpear.model.scenario import Host, NPop
from nfvpear.network.steering.addresses import ANY_TAG
from nfvpear.network.steering.claims import Claim
from nfvpear.network.steering.families import FRAGMENT, LATER_FRAGMENT, Family
from nfvpear.network.steering.network import known
from nfvpear.network.steering.pipeline import GUESS_PRIORITY, UNTRACKED, Purpose, by_flow, for_purpose
from nfvpear.network.steering.precedence import HIGHEST, LOWEST
from nfvpear.network.steering.rules import (
    TRACKED,
    Actions,
    CopyField,
    Fields,
    LookUp,
    Resubmit,
    Role,
    Rule,
    SetField,
    Table,
    fingerprint,
)
from nfvpear.network.steering.selectors import Selector

KNOWN_REPLY_PRIORITY, LOOK_UP_PRIORITY, BY_FLOW_PRIORITY = HIGHEST + 100, HIGHEST + 200, HIGHEST + 300
MOST_COPIES = 8


def label_of(chain_id: str) -> int:
    return int(fingerprint(chain_id), 16)


def claim_rules(claim: Claim, priority: int, actions: Actions) -> Iterator[Rule]:
    """Without actions, they drop."""
    port, owner = ("in_port", known(claim.host.port)), (claim.chain, claim.is_reply)
    for match in claim.selector.matches():
        rule = Rule(claim.host.switch, Role.INGRESS, priority, (port, *match), actions, *owner)
        yield from (rule, by_flow(rule))
        if claim.is_reply and claim.is_tracked:
            labelled: Fields = (
                *rule.match,
                ("ct_state", (TRACKED, TRACKED)),
                ("ct_label", label_of(claim.chain)),
            )
            yield by_flow(Rule(rule.switch, Role.INGRESS, KNOWN_REPLY_PRIORITY, labelled, actions, *owner))


def look_up_rules(host: Host, replies: Fields) -> list[Rule]:
    """Chains whose replies look alike share it."""
    match: Fields = (("in_port", known(host.port)), UNTRACKED, *replies)
    actions = for_purpose(Purpose.CHAIN), LookUp()
    return [Rule(host.switch, Role.INGRESS, LOOK_UP_PRIORITY, match, actions, conntrack=True)]


def by_flow_rules(node: Host | NPop, *matches: Fields) -> list[Rule]:
    """These packets get the chain of their flow, which their header doesn't show."""
    fresh: Fields = (("in_port", known(node.port)), ("purpose", int(Purpose.NONE)))
    actions = for_purpose(Purpose.CHAIN), Resubmit(Table.FLOW)
    return [Rule(node.switch, Role.INGRESS, BY_FLOW_PRIORITY, (*fresh, *match), actions) for match in matches]


def error_rules(host: Host, family: Family) -> list[Rule]:
    return by_flow_rules(host, *family.errors)


def error_guess_rules(host: Host, best: Selector) -> list[Rule]:
    """With no tracker, an ICMP error is taken to be of the best claim that leads to its destination."""
    family = best.family
    actions: Actions = (
        SetField(f"flow_{family.source}", str(best.source[0])),
        CopyField(family.target, f"flow_{family.target}", family.address_bits),
        *_as_if((*best.protocols, family.icmp)[0], best.source_ports[0], best.target_ports[0]),
    )
    return [_guess(host, match, best.target.prefixlen, actions) for match in best.error_matches()]


def fragment_guess_rules(host: Host, fragments: Fields, claims: tuple[Selector, ...]) -> list[Rule]:
    """With no tracker, each of these claims gets a copy of a later fragment, and so does a broader one.

    The first fragment shows its ports. So a datagram is whole only on the right chain.
    """
    best, family = claims[0], claims[0].family
    shown = [value for field, value in fragments if field == "ip_proto" and isinstance(value, int)]
    flows = [
        (p, each.source_ports[0], each.target_ports[0]) for each in claims for p in shown or each.protocols
    ]
    flows = [*list(dict.fromkeys(flows))[:MOST_COPIES], ((*shown, 0)[0], 0, 0)]
    actions: Actions = (
        *(CopyField(end, f"flow_{end}", family.address_bits) for end in (family.source, family.target)),
        *(action for flow in dict.fromkeys(flows) for action in _as_if(*flow)),
    )
    later = tuple(LATER_FRAGMENT if each == FRAGMENT else each for each in fragments)
    return [_guess(host, later, best.source.prefixlen + best.target.prefixlen, actions)]


def _as_if(protocol: int, source_port: int, target_port: int) -> Actions:
    ports = SetField("flow_src_port", source_port), SetField("flow_dst_port", target_port)
    return SetField("flow_ip_proto", protocol), *ports, Resubmit(Table.CLASSIFY, on_copy=True)


def _guess(host: Host, match: Fields, narrowness: int, actions: Actions) -> Rule:
    asked: Fields = (("in_port", known(host.port)), ("purpose", int(Purpose.CHAIN)), *match)
    priority = GUESS_PRIORITY + narrowness
    return Rule(host.switch, Role.INGRESS, priority, asked, actions, table=Table.FLOW, conntrack=False)


def stray_tag_rules(npop: NPop) -> list[Rule]:
    """Keeps a packet whose route is gone from passing for one that a function re-framed."""
    rule = Rule(npop.switch, Role.TRANSIT, LOWEST, (("in_port", known(npop.port)), ("eth_src", ANY_TAG)), ())
    return [rule, by_flow(rule)]


def reframed_rules(npop: NPop, family: Family) -> list[Rule]:
    """A fragment or an error that has lost its tag is known again by its flow."""
    return by_flow_rules(npop, (*family.match, FRAGMENT), *family.errors)
