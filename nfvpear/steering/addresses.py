"""The MAC addresses that steering makes up. Both kinds are unicast and locally administered."""

from nfvpear.steering.rules import digest


def _mac(value: int) -> str:
    return value.to_bytes(6).hex(":")


def tag(route: object, steps_done: int) -> str:
    """The source address of a packet in transit: 38 bits name the route's version, 8 its progress."""
    version = digest(route, 38)
    first_byte = (version >> 32) << 2 | 0b10
    return _mac(first_byte << 40 | (version & 0xFFFFFFFF) << 8 | steps_done)


def instance_macs(instance_id: str) -> tuple[str, str]:
    """Of its interfaces $IN and $OUT. The switch picks an instance by destination address."""
    own = digest(instance_id, 40)
    return _mac(0x0A << 40 | own), _mac(0x0E << 40 | own)
