"""Spreads a step over several instances with a select group.

Left alone, Open vSwitch hashes a select group without UDP ports, and on older kernels differently
for replies. So the rule writes a better hash into the destination MAC, which the bucket then
overwrites, and the group is shaped so that the switch picks by a hash that includes MACs. It does
so when the weights differ more than 256 to 1. That way of picking is fair only among equal
weights, so shares are expressed as numbers of equal buckets.
"""

from collections.abc import Mapping

from nfvpear.network.steering.rules import Action, Bucket, Group, HashFlow, SetField, ToGroup

FULL_WEIGHT, TOKEN_WEIGHT = 10_000, 1
FEWEST_BUCKETS, MOST_BUCKETS = 32, 900
"""The most is what one OpenFlow message holds."""
BLANK = "00:00:00:00:00:00"


def slots(shares: Mapping[str, float]) -> list[str]:
    """An instance for each of the equal buckets, in proportion to its share."""
    taken = dict.fromkeys(sorted(shares), 0)
    order = []
    for _ in range(min(MOST_BUCKETS, max(FEWEST_BUCKETS, 4 * len(shares)))):
        order.append(max(taken, key=lambda key: shares[key] / (taken[key] + 0.5)))
        taken[order[-1]] += 1
    return order


def spread(
    switch: str,
    group_id: int,
    shares: Mapping[str, float],
    deliver: Mapping[str, tuple[Action, ...]],
    salt: int,
) -> tuple[tuple[Action, ...], Group]:
    """The rule's actions and their group. `deliver` has the actions that reach each instance."""
    buckets = [Bucket(FULL_WEIGHT, deliver[key]) for key in slots(shares)]
    group = Group(switch, group_id, (*buckets, Bucket(TOKEN_WEIGHT, buckets[0].actions)))
    blank = (SetField("eth_src", BLANK), SetField("eth_dst", BLANK))
    return (*blank, HashFlow("eth_dst", salt), ToGroup(group.id)), group
