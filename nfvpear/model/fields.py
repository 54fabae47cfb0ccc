"""The value types that scenarios and placements are made of, each with its validation."""

import dataclasses
import ipaddress
import re
import sys
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, PlainValidator, WithJsonSchema

from nfvpear.model.spelling import same_word, suggestion

FORMAT = 1
LARGEST_NUMBER = 1e12
PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17, "sctp": 132}

_OCTET = "(25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])"
_IPV4 = rf"{_OCTET}(\.{_OCTET}){{3}}"
_IPV6 = r"[0-9a-fA-F]{0,4}:[0-9a-fA-F:.]+"
# As Linux, Windows and Cisco write them.
_MAC = r"[0-9a-fA-F][02468aceACE](([-:][0-9a-fA-F]{2}){5}|[0-9a-fA-F]{2}(\.[0-9a-fA-F]{4}){2})"


class Strict:
    """Makes unknown keys errors, so that a misspelt one is not ignored."""

    __pydantic_config__ = ConfigDict(extra="forbid")


def _is_whole(value: object) -> bool:
    return isinstance(value, int) and not isinstance(value, bool)


def _name(value: object) -> str:
    text = str(_whole(value)) if _is_whole(_whole(value)) else value
    if not isinstance(text, str):
        raise ValueError(f"must be a name, not {value!r:.60}")
    if not text or text != text.strip() or not text.isprintable() or "/" in text or len(text) > 200:
        raise ValueError(
            f"{text[:40]!r} is no name: use 1 to 200 printable characters, no '/', no outer spaces"
        )
    if text in (".", ".."):
        raise ValueError(f"{text!r} is no name: a URL could not hold it")
    # One object for each name makes the lookups of a large re-plan faster.
    return sys.intern(text)


def _version(value: object) -> int:
    if isinstance(value, bool) or value != FORMAT:
        raise ValueError(f"this release reads format {FORMAT}, not {value!r:.60}")
    return FORMAT


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _address(value: str, versions: tuple[int, ...] = (4,)) -> str:
    try:
        address = ipaddress.ip_address(value.strip())
    except ValueError:
        address = None
    if not address or address.version not in versions or "%" in value:
        raise ValueError(f"{value!r:.60} is no {' or '.join(f'IPv{n}' for n in versions)} address")
    if address.version == 6 and address.is_link_local:
        raise ValueError(f"{value} is link-local; use an address such as 'fd00::1'")
    if address.is_loopback or address.is_multicast or address.is_unspecified or address.is_reserved:
        raise ValueError(f"{value} is a loopback, multicast or reserved address, which no host can have")
    return str(address)


def _prefix(value: str) -> str:
    try:
        ipaddress.ip_network(value.strip().replace("%", "?"), strict=False)
    except ValueError:
        raise ValueError(f"{value!r:.60} is no IPv4 or IPv6 address or prefix") from None
    return value.strip()


def _mac(value: str) -> str:
    if not re.fullmatch(_MAC, value.strip()):
        raise ValueError(f"{value!r:.60} is no unicast MAC address, such as '02:00:00:00:00:01'")
    return bytes.fromhex(re.sub(r"[-:.]", "", value.strip())).hex(":")


def _protocol(value: Any) -> str | int:
    if isinstance(value, str) and (name := same_word(value, PROTOCOLS)):
        return name
    if _is_whole(value) and 0 <= value <= 255:
        return int(value)
    raise ValueError(
        f"must be {', '.join(PROTOCOLS)} or a number from 0 to 255, not {value!r:.60}"
        + suggestion(str(value), PROTOCOLS)
    )


def port_range(value: str | int) -> tuple[int, int]:
    """The first and last port of `80` or `"1000-2000"`."""
    found = re.fullmatch(r"(\d{1,5})(?: *[-–] *(\d{1,5}))?", str(value), re.ASCII)
    if not found or not int(found[1]) <= int(found[2] or found[1]) <= 65535:
        raise ValueError(
            f"must be a port from 0 to 65535, or a rising range such as '1000-2000', not {value!r:.60}"
        )
    return int(found[1]), int(found[2] or found[1])


def _ports(value: Any) -> str | int:
    first, last = port_range(value)
    return first if first == last else f"{first}-{last}"


def _parameter(value: object) -> str:
    """A Click parameter's text. A list becomes Click's comma-separated arguments."""
    items = value if isinstance(value, list) else [value]
    if not all(isinstance(item, str | int | float) and "\0" not in str(item) for item in items):
        raise ValueError("must be text, a number, or a list of those")
    return ", ".join(str(item).lower() if isinstance(item, bool) else str(item) for item in items)


def _shown_as(pattern: str, *, or_whole: Mapping[str, int] | None = None, **more: Any) -> WithJsonSchema:
    """What a JSON Schema says of a type whose validator it can't see into."""
    text = {"type": "string", "pattern": f"^({pattern})$", **more}
    return WithJsonSchema(text if or_whole is None else {**text, "type": ["string", "integer"], **or_whole})


_ANY_CASE_PROTOCOL = "|".join("".join(f"[{c}{c.upper()}]" for c in name) for name in PROTOCOLS)

Name = Annotated[
    str, PlainValidator(_name), _shown_as(r"[^/\s]([^/\x00-\x1f]*[^/\s])?", or_whole={}, maxLength=200)
]
InstanceId = Annotated[str, AfterValidator(sys.intern)]
Version = Annotated[int, PlainValidator(_version), WithJsonSchema({"enum": [FORMAT, str(FORMAT)]})]
Flag = Annotated[bool, Field(strict=True)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
NonNegative = Annotated[Number, Field(ge=0, le=LARGEST_NUMBER)]
Positive = Annotated[Number, Field(gt=0, le=LARGEST_NUMBER)]
Whole = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Count = Annotated[int, Field(strict=True, ge=0), BeforeValidator(_whole)]
SwitchPort = Annotated[int, Field(strict=True, ge=1, lt=0xFF00)]
Address = Annotated[str, AfterValidator(lambda text: _address(text)), _shown_as(_IPV4)]
Address6 = Annotated[str, AfterValidator(lambda text: _address(text, (6,))), _shown_as(_IPV6)]
AnyAddress = Annotated[
    str, AfterValidator(lambda text: _address(text, (4, 6))), _shown_as(f"{_IPV4}|{_IPV6}")
]
Prefix = Annotated[
    str,
    AfterValidator(_prefix),
    _shown_as(f"{_IPV4}(/([0-2]?[0-9]|3[0-2]|{_IPV4}))?|{_IPV6}(/[0-9]{{1,3}})?"),
]
Mac = Annotated[str, AfterValidator(_mac), _shown_as(_MAC)]
Protocol = Annotated[
    str | int,
    PlainValidator(_protocol),
    _shown_as(
        _ANY_CASE_PROTOCOL + "|[0-9]{1,3}", or_whole={"minimum": 0, "maximum": 255}, examples=[*PROTOCOLS]
    ),
]
Ports = Annotated[
    str | int,
    PlainValidator(_ports),
    _shown_as("[0-9]{1,5}( *[-–] *[0-9]{1,5})?", or_whole={"minimum": 0, "maximum": 65535}),
]
Parameter = Annotated[
    str, PlainValidator(_parameter, json_schema_input_type=str | float | bool | list[str | float | bool])
]

_KEY_IN_FILES = {"source": "from", "target": "to"}


def to_plain(value: Any) -> Any:
    """Model data as JSON's types. Unset keys are left out, and 25.0 is written 25."""
    if isinstance(value, str):
        return value
    if isinstance(value, tuple | list):
        return [to_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: to_plain(item) for key, item in value.items()}
    if dataclasses.is_dataclass(value):
        items = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
        return {_KEY_IN_FILES.get(key, key): to_plain(item) for key, item in items if item is not None}
    return _whole(value)
