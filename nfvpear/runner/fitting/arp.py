"""Makes ARPQuerier frame packets without asking.

Nothing in a chain would answer it, and the switch writes the next hop's Ethernet address in any case.
"""

from __future__ import annotations

from ..language.text import split_arguments, split_keyword
from .draft import Draft


def frame_without_asking(draft: Draft) -> None:
    edits = []
    for body in draft.parsed().bodies:
        for each in body.declarations.values():
            kind = each.element_class
            if kind.name == "ARPQuerier" and not kind.overloads and (source := _own_address(each.config)):
                frame = (
                    f"input[0] -> EtherEncap(0x0800, {source}, 2:0:0:0:0:0) -> output; input[1] -> Discard"
                )
                edits.append((each.span, f"{{ {frame} || {frame}; Idle -> [1]output }}"))
    if edits:
        draft.notes.append("ARPQuerier sends no queries, since the switches address each frame")
    draft.replace(edits)


def _own_address(config: str) -> str:
    """Its Ethernet address, or the one name that stands for both addresses."""
    arguments = [split_keyword(argument) for argument in split_arguments(config)]
    given = dict(zip(("IP", "ETH"), (value for keyword, value in arguments if keyword is None)))
    given.update((keyword, value) for keyword, value in arguments if keyword)
    return " ".join(given.get("ETH", given.get("IP", "")).split())
