"""Parses the Click language into bodies of declarations and connections."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import NamedTuple

from .. import NAME as RUNNER
from ..errors import ConfigError
from .lexer import CONFIG, END, NAME, VARIABLE, Token, tokenize
from .syntax import INPUT, OUTPUT, Body, Connection, Declaration, ElementClass, Formal, Port
from .text import split_arguments

_DEFINITION = re.compile(r"\$(\w+)(?:\s+(.*))?", re.DOTALL | re.ASCII)
_ARROWS = ("->", "=>")


class _Mention(NamedTuple):
    """One element within a statement, with the ports written on either side of it."""

    inputs: list[int]
    name: str
    outputs: list[int]


def parse(text: str, built_in_classes: Collection[str]) -> Body:
    return _Parser(tokenize(text), built_in_classes).parse_file()


class _Parser:
    def __init__(self, tokens: list[Token], built_in_classes: Collection[str]) -> None:
        self._tokens = tokens
        self._position = 0
        self._built_in_classes = built_in_classes
        self._body = Body(None)

    def parse_file(self) -> Body:
        while not self._accept(END):
            self._statement()
        return self._body

    def _peek(self, ahead: int = 0) -> Token:
        return self._tokens[min(self._position + ahead, len(self._tokens) - 1)]

    def _accept(self, *kinds: str) -> Token | None:
        token = self._peek()
        if token.kind not in kinds:
            return None
        self._position += 1
        return token

    def _expect(self, kind: str, wanted: str | None = None) -> Token:
        token = self._accept(kind)
        if token is None:
            wanted = wanted or (kind if len(kind) > 2 else f"'{kind}'")
            raise ConfigError(f"syntax error: expected {wanted}, found {self._peek()}", self._peek().line)
        return token

    def _statement(self) -> None:
        directives = {"define": self._define, "elementclass": self._elementclass, "require": self._require}
        if self._peek().kind == NAME and self._peek().text in directives:
            directives[self._expect(NAME).text]()
        elif not self._accept(";") and not self._shared_declaration():
            self._chain()

    def _define(self) -> None:
        config = self._expect(CONFIG)
        for argument in filter(None, split_arguments(config.text)):
            found = _DEFINITION.fullmatch(argument)
            if not found:
                raise ConfigError(f"define: expected '$NAME value', found '{argument}'", config.line)
            if found[1] in self._body.defines or any(found[1] == f.variable for f in self._body.formals):
                raise ConfigError(f"${found[1]} is defined twice", config.line)
            self._body.defines[found[1]] = found[2] or ""

    def _require(self) -> None:
        config = self._expect(CONFIG)
        for argument in split_arguments(config.text):
            # The other requirements bring in packages and files, which the N-PoP doesn't have.
            if argument not in ("", "compact_config", "userlevel", "package userlevel"):
                raise ConfigError(f"require({argument}) is not supported", config.line)

    def _elementclass(self) -> None:
        name = self._expect(NAME).text
        self._body.classes[name] = self._element_class(name)

    def _element_class(self, name_if_compound: str = "compound") -> ElementClass:
        if self._peek().kind == "{":
            return self._compound(name_if_compound)
        token = self._expect(NAME, "an element class")
        found = self._find_class(token.text)
        if found is None:
            raise self._unknown_class(token)
        return found

    def _find_class(self, name: str) -> ElementClass | None:
        body: Body | None = self._body
        while body is not None:
            if name in body.classes:
                return body.classes[name]
            body = body.parent
        return ElementClass(name) if name in self._built_in_classes else None

    def _unknown_class(self, token: Token) -> ConfigError:
        known = ", ".join(sorted(self._built_in_classes))
        return ConfigError(f"unknown element class '{token.text}'; {RUNNER} has {known}", token.line)

    def _compound(self, name: str) -> ElementClass:
        opening = self._expect("{")
        outer = self._body
        overloads: list[Body] = []
        while not overloads or self._accept("||"):
            self._body = Body(outer)
            overloads.append(self._body)
            self._formals()
            while self._peek().kind not in ("}", "||"):
                if self._peek().kind == END:
                    raise ConfigError("this '{' is never closed", opening.line)
                self._statement()
        self._expect("}")
        self._body = outer
        return ElementClass(name, tuple(overloads))

    def _formals(self) -> None:
        if VARIABLE not in (self._peek().kind, self._peek(1).kind):
            self._accept("|")
            return
        formals = self._body.formals
        while not formals or self._accept(","):
            keyword = self._accept(NAME)
            variable = self._expect(VARIABLE)
            if any(variable.text[1:] == formal.variable for formal in formals):
                raise ConfigError(f"{variable.text} is defined twice", variable.line)
            formals.append(Formal(keyword.text if keyword else None, variable.text[1:]))
        self._expect("|")

    def _shared_declaration(self) -> bool:
        """Parses `a, b :: Class(config)`, if that is what comes next."""
        length = 0
        while self._peek(length).kind == NAME and self._peek(length + 1).kind == ",":
            length += 2
        names = [self._peek(ahead) for ahead in range(0, length + 1, 2)]
        if not length or self._peek(length + 1).kind != "::" or self._is_element(names[0].text):
            return False
        self._position += length + 2
        element_class, config = self._element_class(), self._config()
        for name in names:
            self._declare(name, element_class, config)
        return True

    def _chain(self) -> None:
        line = self._peek().line
        left = self._mentions()
        if any(mention.inputs for mention in left):
            raise ConfigError("input port at the start of a chain", line)
        while arrow := self._accept(*_ARROWS):
            right = self._mentions()
            self._connect(left, right, arrow)
            left, line = right, arrow.line
        if any(mention.outputs for mention in left):
            raise ConfigError("output port at the end of a chain", line)

    def _mentions(self) -> list[_Mention]:
        mentions: list[_Mention] = []
        while not mentions or self._accept(","):
            mentions.append(_Mention(self._ports(), self._element(), self._ports()))
        return mentions

    def _ports(self) -> list[int]:
        ports: list[int] = []
        if self._accept("["):
            while not ports or self._accept(","):
                token = self._expect(NAME, "a port number")
                if not token.text.isdigit():
                    raise ConfigError(f"syntax error: expected a port number, found {token}", token.line)
                ports.append(int(token.text))
            self._expect("]")
        return ports

    def _element(self) -> str:
        """Parses a declaration, an anonymous element or a reference, and returns the element's name."""
        token = self._peek()
        if token.kind == CONFIG:
            raise ConfigError("element groups in parentheses are not supported; use { ... }", token.line)
        if token.kind == NAME and self._peek(1).kind == "::":
            self._position += 2
            return self._declare(token, self._element_class(), self._config())
        if token.kind == "{" or (token.kind == NAME and self._find_class(token.text)):
            element_class = self._element_class()
            name = f"{element_class.name}@{len(self._body.declarations) + 1}"
            return self._declare(token._replace(text=name), element_class, self._config())

        self._expect(NAME, "an element")
        has_config = self._peek().kind == CONFIG
        if not self._is_element(token.text):
            if has_config or token.text[0].isupper():
                raise self._unknown_class(token)
            raise ConfigError(f"undeclared element '{token.text}'", token.line)
        if has_config:
            raise ConfigError(
                f"'{token.text}' is already declared and cannot be configured again", token.line
            )
        return token.text

    def _is_element(self, name: str) -> bool:
        return name in self._body.declarations or (self._body.parent is not None and name in (INPUT, OUTPUT))

    def _config(self) -> str:
        token = self._accept(CONFIG)
        return token.text if token else ""

    def _declare(self, name: Token, element_class: ElementClass, config: str) -> str:
        if self._is_element(name.text):
            raise ConfigError(f"redeclaration of element '{name.text}'", name.line)
        if self._find_class(name.text):
            raise ConfigError(f"'{name.text}' is a class and cannot name an element", name.line)
        if any(part.isdigit() for part in name.text.split("/")):
            raise ConfigError(f"'{name.text}' is a number and cannot name an element", name.line)
        self._body.declarations[name.text] = Declaration(element_class, config, name.line)
        return name.text

    def _connect(self, left: list[_Mention], right: list[_Mention], arrow: Token) -> None:
        sources = [Port(mention.name, port) for mention in left for port in mention.outputs or [0]]
        targets = [Port(mention.name, port) for mention in right for port in mention.inputs or [0]]
        if arrow.kind == "=>":  # a lone element with no port offers as many as the other side needs
            if len(sources) == 1 and not left[0].outputs:
                sources = [Port(left[0].name, port) for port in range(len(targets))]
            elif len(targets) == 1 and not right[0].inputs:
                targets = [Port(right[0].name, port) for port in range(len(sources))]

        if len(sources) == 1 or len(targets) == 1:
            pairs = [(source, target) for source in sources for target in targets]
        elif arrow.kind == "->":
            raise ConfigError("connecting several ports to several ports needs '=>'", arrow.line)
        elif len(sources) != len(targets):
            raise ConfigError(f"{len(sources)} outputs are connected to {len(targets)} inputs", arrow.line)
        else:
            pairs = [(source, targets[index]) for index, source in enumerate(sources)]
        self._body.connections += [Connection(source, target, arrow.line) for source, target in pairs]
