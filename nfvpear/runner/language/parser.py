"""Parses the Click language into bodies of declarations and connections.

It notes a fault and goes on, so that one reading finds as many as it can.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from .. import limits
from ..errors import ConfigError, LimitError, nearest
from .arrows import Mention, connections, read_ports
from .lexer import END, NAME, VARIABLE, Lexer, Token
from .syntax import INPUT, OUTPUT, UNKNOWN, Body, Declaration, ElementClass, Formal, Span
from .text import split_arguments

_DEFINITION = re.compile(r"\$(\w+)(?:\s+(.*))?", re.DOTALL | re.ASCII)
_ARROWS = ("->", "=>")
_CLOSERS = ("}", "||", ")", END)
_EMPTY_REQUIREMENTS = ("", "compact_config", "userlevel", "package userlevel")


class Parser:
    def __init__(self, text: str, built_in_classes: Collection[str]) -> None:
        self.faults: list[ConfigError] = []
        self.skipped_text = False  # if so, connections may be missing
        self._lexer = Lexer(text)
        self._built_in_classes = built_in_classes
        self._body = Body(None)
        self.bodies = [self._body]  # the file, and then each compound
        self.define_spans: list[Span] = []  # of the arguments of each `define` outside compounds
        self._doors: list[dict[str, str]] = []  # what `input` and `output` mean, at each depth
        self._connections = 0

    def parse(self) -> Body:
        while True:
            self._statements()
            if self._lexer.accept(END):
                return self._body
            if not self.skipped_text:
                self._note(self._lexer.unexpected("an element"))
            self._lexer.take()

    def _note(self, fault: ConfigError) -> None:
        self.faults.append(fault)
        if len(self.faults) > limits.FAULTS:
            raise LimitError("too many faults to go on", fault.line)

    def _statements(self) -> None:
        lexer = self._lexer
        while lexer.peek().kind not in _CLOSERS:
            try:
                self._statement()
            except LimitError:
                raise
            except ConfigError as fault:
                self._note(fault)
                self.skipped_text = True
                self._skip_statement(fault.line or 0)

    def _skip_statement(self, line: int) -> None:
        """Goes on after a ';', or at a declaration on a later line."""
        lexer = self._lexer
        while lexer.peek().kind not in _CLOSERS and not lexer.accept(";"):
            if lexer.peek().line > line and lexer.peek(1).kind == "::":
                return
            if lexer.peek().kind != "(":
                lexer.take()
                continue
            try:
                lexer.arguments()
            except ConfigError:
                return

    def _statement(self) -> None:
        directives = {"define": self._define, "elementclass": self._elementclass, "require": self._require}
        if self._lexer.peek().text in directives:
            directives[self._lexer.peek().text](self._lexer.take().line)
        elif not self._lexer.accept(";") and not self._shared_declaration():
            self._chain()

    def _define(self, line: int) -> None:
        text = self._lexer.arguments()
        if self._body.parent is None:
            self.define_spans.append((self._lexer.position - 1 - len(text), self._lexer.position - 1))
        for argument in filter(None, split_arguments(text)):
            found = _DEFINITION.fullmatch(argument)
            if not found:
                self._note(ConfigError(f"define: expected '$NAME value', found '{argument}'", line))
            elif found[1] in self._body.defines or any(found[1] == f.variable for f in self._body.formals):
                self._note(ConfigError(f"${found[1]} is defined twice", line))
            else:
                self._body.defines[found[1]] = found[2] or ""

    def _require(self, line: int) -> None:
        for argument in split_arguments(self._lexer.arguments()):
            # The others bring in packages and files, which the N-PoP doesn't have.
            if argument not in _EMPTY_REQUIREMENTS:
                self._note(ConfigError(f"require({argument}) is not supported", line))

    def _elementclass(self, line: int) -> None:
        name = self._lexer.expect(NAME).text
        self._body.classes[name] = self._element_class(name)

    def _element_class(self, name_if_compound: str = "compound") -> ElementClass:
        if self._lexer.peek().kind == "{":
            return self._compound(name_if_compound)
        token = self._lexer.expect(NAME, "an element class")
        found = self._find_class(token.text)
        if found is None:
            hint = nearest(token.text, [*self._built_in_classes, *self._body.classes])
            self._note(ConfigError(f"unknown element class {token}{hint}", token.line))
        return found or ElementClass(UNKNOWN)

    def _find_class(self, name: str) -> ElementClass | None:
        body: Body | None = self._body
        while body is not None:
            if name in body.classes:
                return body.classes[name]
            body = body.parent
        return ElementClass(name) if name in self._built_in_classes else None

    @contextmanager
    def _inside(self, opening: Token, body: Body, prefix: str = "") -> Iterator[None]:
        if len(self._doors) >= limits.NESTING:
            raise LimitError(f"compounds and groups nest more than {limits.NESTING} deep", opening.line)
        outer, self._body = self._body, body
        self._doors.append({INPUT: prefix + INPUT, OUTPUT: prefix + OUTPUT})
        try:
            yield
        finally:
            self._body = outer
            self._doors.pop()
        if self._lexer.peek().kind == END:
            raise ConfigError(f"this {opening} is never closed", opening.line)

    def _compound(self, name: str) -> ElementClass:
        opening = self._lexer.take()
        overloads: list[Body] = []
        extended = None
        while not overloads or self._lexer.accept("||"):
            if overloads and self._lexer.accept("..."):
                extended = self._find_class(name)
                if extended is None:
                    self._note(ConfigError(f"there is no class '{name}' for '...' to extend", opening.line))
                break
            overloads.append(Body(self._body))
            self.bodies.append(overloads[-1])
            with self._inside(opening, overloads[-1]):
                self._formals()
                self._statements()
        self._lexer.expect("}")
        return ElementClass(name, tuple(overloads), extended)

    def _formals(self) -> None:
        lexer, formals = self._lexer, self._body.formals
        if lexer.peek().kind != VARIABLE and (lexer.peek().kind, lexer.peek(1).kind) != (NAME, VARIABLE):
            lexer.accept("|")
            return
        variables = set()
        while not formals or lexer.accept(","):
            keyword, variable = lexer.accept(NAME), lexer.expect(VARIABLE)
            if variable.text in variables:
                self._note(ConfigError(f"{variable.text} is defined twice", variable.line))
            variables.add(variable.text)
            formals.append(Formal(keyword.text if keyword else None, variable.text[1:]))
        lexer.expect("|")

    def _shared_declaration(self) -> bool:
        """Parses `a, b :: Class(config)`, if that is what comes next."""
        lexer, length = self._lexer, 0
        while lexer.peek(length).kind == NAME and lexer.peek(length + 1).kind == ",":
            length += 2
            if length > 2 * limits.ELEMENTS:
                raise LimitError(f"a list has more than {limits.ELEMENTS} elements", lexer.peek().line)
        if not length or lexer.peek(length + 1).kind != "::" or self._resolve(lexer.peek().text):
            return False
        names = [lexer.take() for _ in range(length + 2)][::2]
        declaration = self._declaration()
        for name in names:
            self._declare(name, declaration)
        return True

    def _chain(self) -> None:
        line = self._lexer.peek().line
        left = self._mentions(INPUT)
        if any(mention.inputs and mention.entry == mention.exit for mention in left):
            raise ConfigError("input port at the start of a chain", line)
        while arrow := self._lexer.accept(*_ARROWS):
            right = self._mentions(OUTPUT)
            for link in connections(left, right, arrow):
                self._body.connect(link)
                self._connections += 1
            if self._connections > limits.CONNECTIONS:
                raise LimitError(f"there are more than {limits.CONNECTIONS} connections", arrow.line)
            left, line = right, arrow.line
        if any(mention.outputs and mention.entry == mention.exit for mention in left):
            raise ConfigError("output port at the end of a chain", line)

    def _mentions(self, implied: str) -> list[Mention]:
        mentions = [self._mention(implied)]
        ports = 0
        while comma := self._lexer.accept(","):
            mentions.append(self._mention(implied))
            ports += len(mentions[-1].inputs) + len(mentions[-1].outputs)
            if ports > limits.CONNECTIONS:
                raise LimitError(f"there are more than {limits.CONNECTIONS} connections", comma.line)
        return mentions

    def _mention(self, implied: str) -> Mention:
        """Within a compound or group, `input` may be left out at the start, and `output` at the end."""
        lexer = self._lexer
        ports = read_ports(lexer)
        if self._doors and lexer.peek().kind in (
            (*_ARROWS, ",") if implied == INPUT else (*_CLOSERS, ";", ",")
        ):
            door = self._doors[-1][implied]
            return Mention([], door, door, ports) if implied == INPUT else Mention(ports, door, door, [])
        if lexer.peek().kind == "(":
            return self._group(ports)
        name = self._element()
        return Mention(ports, name, name, read_ports(lexer))

    def _group(self, inputs: list[int]) -> Mention:
        opening = self._lexer.take()
        prefix = f"group@{opening.end}/"
        with self._inside(opening, self._body, prefix):
            self._statements()
        self._lexer.expect(")")
        entry, exit_ = prefix + INPUT, prefix + OUTPUT
        outputs = read_ports(self._lexer) or sorted(self._body.inputs_used(exit_))
        return Mention(inputs or sorted(self._body.outputs_used(entry)), entry, exit_, outputs)

    def _element(self) -> str:
        """Parses a declaration, an anonymous element or a reference, and returns the element's name."""
        lexer = self._lexer
        token = lexer.peek()
        if token.kind == NAME and lexer.peek(1).kind == "::":
            lexer.take(), lexer.take()
            return self._declare(token, self._declaration())
        if token.kind not in (NAME, "{"):
            raise lexer.unexpected("an element")
        has_config = token.kind == NAME and lexer.peek(1).kind == "("
        known = self._resolve(token.text)
        if (
            token.kind == "{"
            or self._find_class(token.text)
            or (not known and (has_config or token.text[0].isupper()))
        ):
            declaration = self._declaration()
            name = f"{declaration.element_class.name}@{len(self._body.declarations) + 1}"
            return self._declare(token._replace(text=name), declaration)

        lexer.take()
        if has_config:
            raise ConfigError(f"{token} is already declared and cannot be configured again", token.line)
        if not known and not self.skipped_text:
            hint = nearest(token.text, self._body.declarations)
            self._note(ConfigError(f"undeclared element {token}{hint}", token.line))
        self.skipped_text |= not known
        return known or token.text

    def _resolve(self, name: str) -> str | None:
        if self._doors and name in self._doors[-1]:
            return self._doors[-1][name]
        return name if name in self._body.declarations else None

    def _declaration(self) -> Declaration:
        """Parses a class, and its arguments if it has any."""
        lexer, first = self._lexer, self._lexer.peek()
        element_class = self._element_class()
        config = lexer.arguments() if lexer.peek().kind == "(" else ""
        return Declaration(element_class, config, first.line, (first.end - len(first.text), lexer.position))

    def _declare(self, name: Token, declaration: Declaration) -> str:
        if self._resolve(name.text):
            raise ConfigError(f"redeclaration of element {name}", name.line)
        if self._find_class(name.text):
            raise ConfigError(f"{name} is a class and cannot name an element", name.line)
        if any(part.isdigit() for part in name.text.split("/")):
            raise ConfigError(f"{name} is a number and cannot name an element", name.line)
        if len(self._body.declarations) >= limits.ELEMENTS:
            raise LimitError(f"there are more than {limits.ELEMENTS} elements", name.line)
        self._body.declarations[name.text] = declaration._replace(line=name.line)
        return name.text
