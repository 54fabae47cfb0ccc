"""Spreads a step over several instances. Each takes a range of the flows' hashes.

A select group would hash the packet's own header, which differs for a fragment or an ICMP error.
"""

from collections.abc import Iterator, Mapping

from nfvpear.network.steering.pipeline import Purpose, for_purpose
from nfvpear.network.steering.rules import Actions, Resubmit, SetField, Table, Value
from nfvpear.network.steering.selectors import masked

HASHES, FEWEST_SLOTS = 65_536, 32


def slots(shares: Mapping[str, float]) -> dict[str, int]:
    """How many equal slots each instance has. Their sum is a power of two, which needs few masks."""
    taken = dict.fromkeys(sorted(shares), 0)
    for _ in range(max(FEWEST_SLOTS, 1 << (4 * len(shares) - 1).bit_length())):
        taken[max(taken, key=lambda key: shares[key] / (taken[key] + 0.5))] += 1
    return taken


def hashes(shares: Mapping[str, float]) -> Iterator[tuple[Value, str]]:
    """Disjoint values of `flow_hash` that cover them all, each with its instance."""
    counts, first = slots(shares), 0
    width = HASHES // sum(counts.values())
    for key, count in counts.items():
        yield from ((value, key) for value in masked(first, first + count * width - 1))
        first += count * width


def pick(is_reply: bool, salt: int) -> Actions:
    """Sets `flow_hash`, and goes on in `Table.POOL`."""
    purpose = Purpose.POOL_REPLY if is_reply else Purpose.POOL_REQUEST
    return SetField("salt", salt & 0xFFFF), for_purpose(purpose), Resubmit(Table.FLOW)
