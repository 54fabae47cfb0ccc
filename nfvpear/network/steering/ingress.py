"""The rules on hosts' ports, and the one that guards an N-PoP's.

Behind a NAT, the replies of many chains look alike. So the last switch remembers each rewritten
connection under its chain's label, and a reply, which enters by that same switch, is looked up first.
"""

from collections.abc import Iterator

from nfvpear.model.scenario import Host, NPop
from nfvpear.network.steering.addresses import ANY_TAG
from nfvpear.network.steering.claims import Claim
from nfvpear.network.steering.network import known
from nfvpear.network.steering.precedence import HIGHEST, LOWEST
from nfvpear.network.steering.rules import IS_REPLY, TRACKED, Action, Fields, Recall, Role, Rule, fingerprint

RECALL_PRIORITY, KNOWN_REPLY_PRIORITY = HIGHEST + 200, HIGHEST + 100


def label_of(chain_id: str) -> int:
    return int(fingerprint(chain_id), 16)


def claim_rules(claim: Claim, priority: int, actions: tuple[Action, ...]) -> Iterator[Rule]:
    """Without actions, they drop."""
    port, owner = ("in_port", known(claim.host.port)), (claim.chain, claim.is_reply)
    for match in claim.selector.matches():
        yield Rule(claim.host.switch, Role.INGRESS, priority, (port, *match), actions, *owner)
        if claim.is_reply and claim.is_tracked:
            state = TRACKED | IS_REPLY
            recalled: Fields = (
                port,
                *match,
                ("ct_state", (state, state)),
                ("ct_label", label_of(claim.chain)),
            )
            yield Rule(claim.host.switch, Role.INGRESS, KNOWN_REPLY_PRIORITY, recalled, actions, *owner)


def recall_rules(host: Host, replies: Fields) -> list[Rule]:
    """Chains whose replies look alike share it."""
    match: Fields = (("in_port", known(host.port)), ("ct_state", (0, TRACKED)), *replies)
    return [Rule(host.switch, Role.INGRESS, RECALL_PRIORITY, match, (Recall(),))]


def stray_tag_rules(npop: NPop) -> list[Rule]:
    """Keeps a packet whose route is gone from passing for one that a function re-framed."""
    return [
        Rule(npop.switch, Role.TRANSIT, LOWEST, (("in_port", known(npop.port)), ("eth_src", ANY_TAG)), ())
    ]
