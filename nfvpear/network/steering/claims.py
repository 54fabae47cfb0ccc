"""The packets that each chain takes from hosts."""

from collections.abc import Iterator
from dataclasses import dataclass
from ipaddress import ip_network

from nfvpear.model.scenario import Chain, Host
from nfvpear.network.steering.families import Prefix
from nfvpear.network.steering.network import Network, known
from nfvpear.network.steering.rules import fingerprint
from nfvpear.network.steering.selectors import Selector
from nfvpear.network.steering.ways import Way, ways_of


@dataclass(frozen=True, eq=False)
class Claim:
    """One set of packets of one direction of a chain, as it enters from a host."""

    chain: str
    way: Way
    host: Host
    is_reply: bool
    selector: Selector
    rank: tuple[int, int, bool]
    """The lower wins: by priority, then the narrower match, then requests over replies."""
    is_bypass: bool
    """These are replies that need not cross the chain's functions."""
    is_tracked: bool
    """A function rewrites their addresses, so only the connection tells which chain a reply is of."""
    behind: tuple[Prefix, str] | None
    """The addresses that it takes besides the far host's own, and that host's MAC."""
    key: str
    """Differs whenever its rank or its packets do."""


@dataclass(frozen=True, eq=False)
class Outline:
    """All that the rules need to know of a chain, wherever it is placed."""

    id: str
    source: Host
    symmetric: bool
    ways: tuple[Way, ...]
    claims: tuple[Claim, ...]


def outline_of(network: Network, chain: Chain, order: tuple[int, ...] | None) -> Outline:
    ways, source = ways_of(network, chain, order), network.scenario.host_named[chain.source]
    claims: dict[str, Claim] = {}
    for way in ways:
        for claim in _claims(network, chain, source, way):
            claims.setdefault(claim.key, claim)
    return Outline(chain.id, source, chain.symmetric, ways, tuple(claims.values()))


def _claims(network: Network, chain: Chain, source: Host, way: Way) -> Iterator[Claim]:
    sent = [(False, selector) for selector in way.seen[0]]
    for is_reply, selector in sent + [(True, selector.reversed()) for selector in way.seen[-1]]:
        host, peer = (way.target, source) if is_reply else (source, way.target)
        rank = -chain.priority, selector.breadth, is_reply
        is_bypass = is_reply and not chain.symmetric
        requests = (
            [each for each in way.seen[0] if each.family is selector.family] if is_reply else [selector]
        )
        is_tracked = any(map(way.is_rewritten, requests))
        answered = map(ip_network, filter(None, (peer.ip, peer.ip6, *network.function_addresses)))
        behind = None if selector.target in answered else (selector.target, known(peer.mac))
        key = fingerprint((chain.id, host.name, selector, rank, is_bypass))
        yield Claim(chain.id, way, host, is_reply, selector, rank, is_bypass, is_tracked, behind, key)
