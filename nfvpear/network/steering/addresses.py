"""The MAC addresses that steering makes up. All are unicast and locally administered."""

from functools import lru_cache
from ipaddress import IPv4Address

from nfvpear.network.steering.rules import Value, digest

NUMBER_BITS, LEG_BITS = 20, 10
TAG_MASK = "ff:ff:ff:ff:00:00"
"""The last two bytes carry the host's VLAN tag."""
NO_VLAN = "00:00:00:00:00:ff"
ANY_TAG: Value = ("02:00:00:00:00:ff", "03:00:00:00:00:ff")


def _mac(value: int) -> str:
    return value.to_bytes(6).hex(":")


def tag(number: int, leg: int) -> str:
    """The source address of a packet in transit: the number of its route, and which part of it comes next."""
    # Earlier releases had the number's bits in these same places, in tags and cookies, so theirs are avoided.
    bits = number << LEG_BITS | leg
    first_byte = (bits >> 24) << 2 | 0b10
    return _mac(first_byte << 40 | (bits & 0xFFFFFF) << 16)


@lru_cache(maxsize=4096)
def instance_macs(instance_id: str) -> tuple[str, str]:
    """Of its interfaces $IN and $OUT. The switch picks an instance by destination address."""
    own = digest(instance_id, 40)
    return _mac(0x0A << 40 | own), _mac(0x0E << 40 | own)


def function_mac(address: str) -> str:
    """What hosts see behind a function's own address. It outlives instances, as their ARP caches do."""
    return _mac(0x06 << 40 | int(IPv4Address(address)) << 8)
