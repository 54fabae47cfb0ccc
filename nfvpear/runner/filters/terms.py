"""One term of an IP filter, such as `tcp src port >= 1024`, and the condition that it stands for."""

from __future__ import annotations

from typing import NamedTuple

from ..errors import ConfigError
from .names import ANY_TRANSPORT, DCCP, ICMP, TCP, TCP_OR_UDP, UDP
from .program import ALWAYS, NEVER, Field, Program, all_of, any_of

SOURCE, DESTINATION, EITHER, BOTH = "src", "dst", "src or dst", "src and dst"


class Subject(NamedTuple):
    """What a term looks at: `bits` bits of a field, `shift` bits from its end."""

    name: str
    field: Field
    bits: int
    shift: int = 0
    protocol: int | None = None  # the only protocol that has this field
    destination: Field | None = None  # for addresses and ports, where `field` is the source


def _ip(offset: int, size: int) -> Field:
    return Field("network", offset, size)


HOST = Subject("host", _ip(12, 4), 32, destination=_ip(16, 4))
NET = HOST._replace(name="net")
ETHER_HOST = Subject("ether host", Field("link", 6, 6), 48, destination=Field("link", 0, 6))
PORT = Subject("port", Field("transport", 0, 2), 16, destination=Field("transport", 2, 2))
PROTO = Subject("proto", _ip(9, 1), 8)
TCP_FLAG = Subject("opt", Field("transport", 13, 1), 8, protocol=TCP)
ICMP_TYPE = Subject("type", Field("transport", 0, 1), 8, protocol=ICMP)
_ECT = Subject("ect", _ip(1, 1), 2)
_CE = _ECT._replace(name="ce")
_FRAGMENT = Subject("frag", _ip(6, 2), 14)  # the "more fragments" bit and the offset
_UNFRAGMENTED = _FRAGMENT._replace(name="unfrag")
_FRAGMENT_OFFSET_MASK = 0x1FFF

SUBJECTS = {
    subject.name: subject
    for subject in (
        *(HOST, NET, PORT, PROTO, TCP_FLAG, ICMP_TYPE, _ECT, _CE, _FRAGMENT, _UNFRAGMENTED),
        Subject("vers", _ip(0, 1), 4, shift=4),
        Subject("hl", _ip(0, 1), 4),
        Subject("tos", _ip(1, 1), 8),
        Subject("dscp", _ip(1, 1), 6, shift=2),
        Subject("len", _ip(2, 2), 16),
        Subject("id", _ip(4, 2), 16),
        Subject("ttl", _ip(8, 1), 8),
        Subject("win", Field("transport", 14, 2), 16, protocol=TCP),
    )
}
ADDRESSES = (HOST, NET, ETHER_HOST)
_IMPLIED_COMPARISON = {_ECT: ("!=", 0), _CE: ("==", 3), _FRAGMENT: ("!=", 0), _UNFRAGMENTED: ("==", 0)}


class Term:
    """The parts of a term as they were written; any of them may be absent."""

    def __init__(self) -> None:
        self.protocol: int | None = None
        self.direction: str | None = None
        self.subject: Subject | None = None
        self.mask: int | None = None
        self.operator = "=="
        self.value: int | None = None

    def implied_protocol(self) -> int | None:
        """The one protocol that the term is about, if there is one."""
        if self.subject is PROTO and self.value is not None:
            return self.value if self.operator == "==" and self.mask is None else None
        return self.protocol if self.protocol is not None or self.subject is None else self.subject.protocol


def condition_for(term: Term, program: Program) -> str:
    subject = term.subject or PROTO
    if term.direction and subject.destination is None:
        raise ConfigError(f"'{term.direction}' must be followed by a host, a net or a port")
    if subject is PROTO and (term.value is None or term.value > 255):
        return _named_protocol(term, program)

    conditions = [_is_protocol(_protocol_needed(term, subject), program)]
    if subject.field.header == "transport":  # only a first fragment has that header
        conditions.append(program.compare(_FRAGMENT.field, _FRAGMENT_OFFSET_MASK, "==", 0))
    return all_of([*conditions, _comparison(term, subject, program)])


def _named_protocol(term: Term, program: Program) -> str:
    protocol = term.protocol if term.value is None else term.value
    if protocol in (None, ANY_TRANSPORT):
        raise ConfigError("a term is incomplete: it needs a protocol, or a field and a value")
    if (term.value or 0) > TCP_OR_UDP or term.operator != "==" or term.mask is not None:
        raise ConfigError("'proto' is compared with a number from 0 to 255")
    return _is_protocol(protocol, program)


def _protocol_needed(term: Term, subject: Subject) -> int | None:
    if subject is PORT:
        if term.protocol not in (None, TCP, UDP, TCP_OR_UDP, DCCP):
            raise ConfigError("only tcp, udp and dccp have ports")
        return term.protocol or TCP_OR_UDP
    own = term.value if subject is PROTO else subject.protocol
    if own is not None and term.protocol not in (None, own):
        raise ConfigError(f"'{subject.name}' contradicts the protocol before it")
    if subject is PROTO:
        return None
    return term.protocol if own is None else own


def _is_protocol(protocol: int | None, program: Program) -> str:
    if protocol is None or protocol == ANY_TRANSPORT:
        return ALWAYS
    numbers = (TCP, UDP) if protocol == TCP_OR_UDP else (protocol,)
    return any_of(program.compare(PROTO.field, 0xFF, "==", number) for number in numbers)


def _comparison(term: Term, subject: Subject, program: Program) -> str:
    operator, mask, value = _operands(term, subject)
    if operator in ("==", "!="):
        value &= mask
    elif (operator in (">", "<=") and value >= mask) or (operator in ("<", ">=") and not 0 < value <= mask):
        # No packet can change the answer, so even one that lacks the field gets it.
        holds = {">": False, "<=": True, "<": value > 0, ">=": value == 0}[operator]
        return ALWAYS if holds else NEVER

    def on(field: Field) -> str:
        return program.compare(field, mask << subject.shift, operator, value << subject.shift)

    if subject.destination is None or term.direction == SOURCE:
        return on(subject.field)
    if term.direction == DESTINATION:
        return on(subject.destination)
    if subject is PORT and term.direction == BOTH and operator == "!=":
        # Click compares both ports in one step, so a packet that ends between them doesn't match.
        return program.compare(Field("transport", 0, 4), mask * 0x10001, "!=", value * 0x10001)
    # Click reads !=, < and <= as the negation of a whole term with ==, >= or >,
    # so `port != 80` means that neither port is 80.
    needs_both = (term.direction == BOTH) != (operator in ("!=", "<=", "<"))
    return (all_of if needs_both else any_of)([on(subject.field), on(subject.destination)])


def _operands(term: Term, subject: Subject) -> tuple[str, int, int]:
    """The operator, the mask and the value, checked against what the subject allows."""
    largest = (1 << subject.bits) - 1
    plain = term.operator == "==" and term.mask is None
    if subject in _IMPLIED_COMPARISON and (subject is not _ECT or term.value is None):
        if term.value is not None or not plain:
            raise ConfigError(f"'{subject.name}' takes no value")
        operator, value = _IMPLIED_COMPARISON[subject]
        return operator, largest, value

    if term.value is None:
        raise ConfigError(f"'{subject.name}' needs a value")
    if term.value > largest and term.operator in ("==", "!="):
        raise ConfigError(f"'{subject.name}' goes up to {largest}, not {term.value}")
    if term.mask is not None and term.mask > largest:
        raise ConfigError(f"the mask of '{subject.name}' goes up to {largest:#x}")
    if subject in ADDRESSES and term.operator not in ("==", "!="):
        raise ConfigError(f"'{subject.name}' cannot be compared with '{term.operator}'")
    if subject is TCP_FLAG:
        if not plain:
            raise ConfigError("a TCP flag takes no operator or mask")
        return "==", term.value, term.value
    return term.operator, largest if term.mask is None else term.mask, term.value
