"""What differs between IPv4 and IPv6 in a rule."""

from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network

from nfvpear.network.steering.rules import Fields

Prefix = IPv4Network | IPv6Network
WHOLE, FRAGMENT = ("ip_frag", (0, 1)), ("ip_frag", (1, 1))
FIRST_FRAGMENT, LATER_FRAGMENT, NOT_LATER = ("ip_frag", 1), ("ip_frag", 3), ("ip_frag", (0, 2))


@dataclass(frozen=True)
class Family:
    version: int
    eth_type: int
    address_bits: int
    icmp: int
    """Its protocol number."""
    error_types: tuple[int, ...]

    @property
    def source(self) -> str:
        return f"ipv{self.version}_src"

    @property
    def target(self) -> str:
        return f"ipv{self.version}_dst"

    @property
    def match(self) -> Fields:
        return (("eth_type", self.eth_type),)

    @property
    def errors(self) -> list[Fields]:
        """The matches of its ICMP errors."""
        field = f"icmpv{self.version}_type"
        return [(*self.match, ("ip_proto", self.icmp), (field, kind)) for kind in self.error_types]


IPV4 = Family(4, 0x0800, 32, 1, (3, 11, 12))
IPV6 = Family(6, 0x86DD, 128, 58, (1, 2, 3, 4))
FAMILIES = {4: IPV4, 6: IPV6}


def family_of(address: str) -> Family:
    return IPV6 if ":" in address else IPV4
