"""Elements that choose an output by what a packet contains."""

from __future__ import annotations

from ..arguments import Arguments, parse_integer
from ..errors import ConfigError
from ..filters.expression import parse_expression
from ..filters.patterns import parse_pattern
from ..filters.program import DROP, Program
from ..language.text import unquote
from ..packet import UNMARKED, Packet
from .base import ANY_PUSH, ONE_PUSH, Element


class Classifier(Element):
    """Sends a packet to the output of the first byte pattern that it matches, or drops it."""

    input_ports = ONE_PUSH
    output_ports = ANY_PUSH

    def configure(self, arguments: Arguments) -> None:
        program = Program()
        rules = arguments.take_all()
        self._check_count(len(rules))
        for index, rule in enumerate(rules):
            try:
                self._add_rule(program, index, rule)
            except ConfigError as error:
                raise ConfigError(f"in '{' '.join(rule.split())}': {error.cause}") from None
        self._classify = program.compile()

    def _check_count(self, rules: int) -> None:
        if rules != self.output_count:
            raise ConfigError(f"{rules} pattern(s) for {self.output_count} connected output(s)")

    def _add_rule(self, program: Program, index: int, rule: str) -> None:
        program.add_rule(parse_pattern(rule, program), index)

    def push(self, packet: Packet) -> None:
        self.outputs[self._classify(packet)](packet)


class IPClassifier(Classifier):
    """Sends a packet to the output of the first expression that it matches, or drops it."""

    def _add_rule(self, program: Program, index: int, rule: str) -> None:
        program.add_rule(parse_expression(unquote(rule), program), index)

    def push(self, packet: Packet) -> None:
        if packet.network == UNMARKED:
            self.warn_once("dropped a packet that no CheckIPHeader or MarkIPHeader had marked")
        else:
            self.outputs[self._classify(packet)](packet)


class IPFilter(IPClassifier):
    """Applies the first `ACTION EXPRESSION` rule that a packet matches, or drops it."""

    def _check_count(self, rules: int) -> None:
        """Each rule names its own output, so any number of rules will do."""

    def _add_rule(self, program: Program, index: int, rule: str) -> None:
        action, *expression = unquote(rule).split(None, 1) or [""]
        program.add_rule(parse_expression("".join(expression), program), self._output_for(action))

    def _output_for(self, action: str) -> int:
        if action in ("deny", "drop"):
            return DROP
        output = 0 if action == "allow" else parse_integer(action)
        if output is None:
            raise ConfigError("a rule starts with allow, deny, drop or an output's number")
        if not 0 <= output < self.output_count:
            raise ConfigError(f"output {output} is not connected")
        return output
