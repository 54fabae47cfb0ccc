"""Takes a file's own two devices for $IN and $OUT."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

from ..deployment import IN, OUT
from ..errors import ConfigError
from ..language.flatten import Graph, Node
from ..language.syntax import Body, Declaration, Span
from ..language.text import COMMENT, split_keeping_lines, split_keyword, split_words, unquote
from ..language.variables import Scope
from .draft import UNSET, Draft

_OURS = {IN: "$IN", OUT: "$OUT"}
_NUMBERED = {"eth0": "$IN", "eth1": "$OUT"}
_BEFORE_DEVICE = r"""\b(?:From|To)Device\s*\(\s*(?:DEVNAME\s+)?|\$\w+[ \t]+(?="?eth[01]"?\s*[,)])"""
_NUMBERED_DEVICE = re.compile(rf"""({_BEFORE_DEVICE})"?(eth[01])(?![\w.:-])"?""")
_NO_SNIFFER = re.compile(r"(\bSNIFFER\s+)(?:false|no|0)\b")
_WORD = re.compile(rf"""{COMMENT}|(?P<word>"[^"]*"|[\w.${{}}-]+)""", re.ASCII)
_TAKES_ADDRESSES = re.compile(r"AddressInfo|ARP(?!Print).*|.*Ether.*")
_STARTS_PUSHING = re.compile(r"FromDevice|.*Unqueue.*|.*Source")


def fit_devices(draft: Draft, sides: Mapping[str, str]) -> None:
    """`sides` has the device that the user named for "$IN" or "$OUT"."""
    graph = draft.graph()
    try:
        meanings = _choose([node for node in graph.nodes if node.is_device], sides)
    except ConfigError as fault:
        draft.faults.append(fault)
        return
    if meanings.items() <= _NUMBERED.items():
        # Letter for letter as release 0.1 did it, so that its instances need not be replaced.
        draft.text = _NUMBERED_DEVICE.sub(lambda found: found[1] + _NUMBERED[found[2]], draft.text)
    else:
        draft.notes.append(" and ".join(f"device {name} is {side}" for name, side in meanings.items()))
    # Real Click would call iptables for it, and the agent has silenced the devices.
    draft.text = _NO_SNIFFER.sub(r"\1true", draft.text)
    if meanings:
        draft.replace(_edits(draft, meanings))


def _names(node: Node) -> list[str]:
    """ClickOS numbers its devices, and takes the first if none is given."""
    return node.devices() if node.arguments else ["0"]


def _choose(nodes: list[Node], sides: Mapping[str, str]) -> dict[str, str]:
    """Which of $IN and $OUT each of the file's own names stands for."""
    first_use = {name: node for node in reversed(nodes) for name in _names(node)}
    for name, node in first_use.items():
        if UNSET in name:
            written = "".join(split_words(node.written.partition(",")[0])[-1:])
            cause = "set the parameter to eth0 for the side of the chain's `from`, or to eth1 for the other"
            raise ConfigError(f"the device {written} has no value; {cause}", node.line)
    names = sorted(first_use.keys() - _OURS.keys(), key=_in_natural_order)
    if len(names) < len(first_use):
        # It was written for nfvpear, so any other name means what it says.
        return {name: _NUMBERED[name] for name in names if name in _NUMBERED}
    if len(names) > 2:
        cause = f"it opens {len(names)} devices ({', '.join(names[:9])}), and an instance has two"
        raise ConfigError(cause, first_use[names[2]].line)
    for side, name in sides.items():
        if name not in names:
            known = " and ".join(names) or "none"
            raise ConfigError(
                f"the parameter {side[1:].lower()} names {name!r}; the file's devices are {known}"
            )
    if len(set(sides.values())) < len(sides):
        raise ConfigError("the parameters in and out name the same device")
    read = {name for node in nodes if node.class_name == "FromDevice" for name in _names(node)}
    names.sort(key=lambda name: (name != sides.get("$IN"), name == sides.get("$OUT"), name not in read))
    return dict(zip(names, ("$IN", "$OUT")))


def _in_natural_order(name: str) -> tuple[int, list[str]]:
    """eth0 and eth1 keep their meaning beside a name such as `wan`."""
    rank = 0 if name == "eth0" else 2 if re.fullmatch(r"eth\d+", name) else 1
    return rank, [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _edits(draft: Draft, meanings: Mapping[str, str]) -> Iterator[tuple[Span, str]]:
    graph, bodies = draft.graph(), draft.parsed().bodies
    # A number or a name from AddressInfo means a device only where a device is opened.
    taken = {
        word
        for node in graph.nodes
        if node.class_name == "AddressInfo"
        for argument in node.arguments
        for word in split_words(argument)[:1]
    }
    elsewhere = {name: side for name, side in meanings.items() if not name.isdigit() and name not in taken}
    pushed_to = _pushed_to(graph) if all(map(str.isdigit, meanings)) else set()
    for body in bodies:
        expand = _expander(body, {**bodies[0].defines, **draft.parameters})
        for each in body.declarations.values():
            kind = each.element_class
            if kind.name in ("FromDevice", "ToDevice") and not kind.overloads:
                config = _device_config(each, meanings, expand)
                if each.span in pushed_to:
                    yield each.span, f"{{ input -> Queue(1024) -> ToDevice({config}) }}"
                elif config != each.config:
                    yield each.span, f"{kind.name}({config})"
            elif each.config and (kind.overloads or _TAKES_ADDRESSES.fullmatch(kind.name)):
                end = each.span[1] - 1
                yield (end - len(each.config), end), _renamed(each.config, elsewhere, expand)


def _expander(body: Body, values: Mapping[str, str]) -> Callable[[str], str]:
    """Gives what a word stands for, unless that depends on a compound's own variables."""
    hidden: list[str] = []
    while body.parent is not None:
        hidden += [*body.defines, *(formal.variable for formal in body.formals)]
        body = body.parent
    scope = Scope(body, {**values, **dict.fromkeys(hidden, UNSET)}, lambda _: None, UNSET)

    def expand(word: str) -> str:
        try:
            return unquote(scope.expand(word))
        except ConfigError:
            return word

    return expand


def _renamed(config: str, meanings: Mapping[str, str], expand: Callable[[str], str]) -> str:
    return _WORD.sub(lambda found: meanings.get(expand(found["word"] or ""), found[0]), config)


def _device_config(each: Declaration, meanings: Mapping[str, str], expand: Callable[[str], str]) -> str:
    arguments = split_keeping_lines(each.config)
    if not "".join(arguments).strip():
        return meanings.get("0", each.config)
    for n, argument in enumerate(arguments):
        keyword = split_keyword(argument.strip())[0]
        names_device = keyword == "DEVNAME" or not (keyword or n)
        if names_device and (new := _renamed(argument, meanings, expand)) != argument:
            return ",".join([*arguments[:n], new, *arguments[n + 1 :]])
    return each.config


def _pushed_to(graph: Graph) -> set[Span]:
    """Each ToDevice with no queue before it. That of ClickOS needs none."""
    nodes, onward = {node.name: node for node in graph.nodes}, defaultdict(set)
    for source, target, _ in graph.connections:
        if not nodes[source.element].class_name.endswith("Queue"):
            onward[source.element].add(target.element)
    reached = {name for name, node in nodes.items() if _STARTS_PUSHING.fullmatch(node.class_name)}
    waiting = list(reached)
    while waiting:
        found = onward[waiting.pop()] - reached
        reached |= found
        waiting += found
    return {nodes[name].span for name in reached if nodes[name].class_name == "ToDevice"}
