"""XML, read with expat itself so that faults have lines and no entity is ever expanded."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from nfvpear.errors import InputError
from nfvpear.files.limits import DEEPEST, MOST_VALUES, too_deep, too_many


@dataclass(slots=True)
class Element:
    tag: str
    """In lower case, without its namespace."""
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: "list[Element]" = field(default_factory=list)

    def all(self, *path: str) -> "list[Element]":
        found = [self]
        for tag in path:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def text_at(self, *path: str) -> str:
        return next((element.text.strip() for element in self.all(*path)), "")

    def descendants(self) -> "Iterator[Element]":
        for child in self.children:
            yield child
            yield from child.descendants()


def parse_xml(text: str, origin: str) -> Element:
    if text.count("<") > 2 * MOST_VALUES:
        raise too_many(origin)
    parser = expat.ParserCreate()
    around: list[tuple[Element, list[str]]] = [(Element("", {}, 0), [])]

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(around) > DEEPEST:
            raise too_deep(f"{origin}:{parser.CurrentLineNumber}")
        element = Element(tag.rpartition(":")[2].lower(), attributes, parser.CurrentLineNumber)
        around[-1][0].children.append(element)
        around.append((element, []))

    def end(_tag: str) -> None:
        element, pieces = around.pop()
        element.text = "".join(pieces)

    def entity(name: str, *_: object) -> NoReturn:
        place = f"{origin}:{parser.CurrentLineNumber}"
        raise InputError(f"{place}: the XML entity {name!r:.40} is refused: entities are not resolved")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda piece: around[-1][1].append(piece)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    try:
        # The text is decoded already, whatever its declaration says.
        parser.Parse(re.sub(r"\A(\s*)<\?xml\s[^>\n]*\?>", r"\1", text), True)
    except expat.ExpatError as error:
        raise InputError(f"{origin}:{error.lineno}: not XML: {expat.ErrorString(error.code)}") from None
    return around[0][0].children[0]
