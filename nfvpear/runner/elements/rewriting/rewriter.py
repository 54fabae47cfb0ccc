"""What all rewriters share: an argument for each input, and the making of new flows."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ...arguments import Arguments, parsed
from ...errors import ConfigError, PortError
from ...language.text import split_words
from ...packet import Packet
from ...values import parse_integer
from ..base import SOME_PUSH, Element
from .flows import Flow, FlowId, Flows, Mapping, reverse
from .patterns import Mapper, Route, parse_route

_NOWHERE = -1
_COMMON_KEYWORDS = "CAPACITY MAPPING_CAPACITY TIMEOUT GUARANTEE REAP_INTERVAL REAP_TIME DST_ANNO REPLY_ANNO"
GUARANTEE_SECONDS = 5
_MOST_HELD = 10_000


class _Input(NamedTuple):
    """What happens to a packet of no known flow: a new flow by one of `routes`, or else `output`."""

    output: int = _NOWHERE
    routes: Callable[[FlowId], list[Route]] = lambda flow_id: []


class Rewriter(Element):
    input_ports = output_ports = SOME_PUSH
    handlers = ("table_size", "mapping_failures")
    mapping_failures = 0
    keywords: tuple[str, ...] = ()
    timeout: float = 300
    _is_holding = False

    def configure(self, arguments: Arguments) -> None:
        written = arguments.take_all(*_COMMON_KEYWORDS.split(), *self.keywords)
        self.timeout = arguments.seconds("TIMEOUT", self.timeout)
        self.guarantee = arguments.seconds("GUARANTEE", GUARANTEE_SECONDS)
        self._notes_destination = arguments.boolean("DST_ANNO", True)
        self._reply_annotation = (
            arguments.annotation("REPLY_ANNO", 1) if arguments.has("REPLY_ANNO") else None
        )
        reap_interval = arguments.seconds("REAP_INTERVAL", arguments.seconds("REAP_TIME", 900))
        capacity = arguments.text("MAPPING_CAPACITY", arguments.text("CAPACITY", str(2**31 - 1)))
        limit = parse_integer(capacity)
        self._sharer = self if limit is not None else arguments.element(capacity, Rewriter, "a rewriter")
        self._flows = Flows(2**31 if limit is None else limit, reap_interval)
        self.table: dict[FlowId, Mapping] = {}
        self.routes: list[Route] = []
        self._held: deque[tuple[int, Packet]] = deque(maxlen=_MOST_HELD)
        self._inputs = [self._read_input(split_words(argument) or [""], arguments) for argument in written]
        if len(written) != len(self.inputs):
            raise PortError(f"{len(written)} argument(s) for {len(self.inputs)} connected input(s)")

    @property
    def table_size(self) -> int:
        return sum(not mapping.is_reply for mapping in self.table.values())

    def _read_input(self, words: list[str], arguments: Arguments) -> _Input:
        verb, *rest = words
        if verb in ("drop", "discard") and not rest:
            return _Input()
        if verb in ("pass", "passthrough", "nochange"):
            output = parsed(" ".join(rest) or "0", parse_integer, f"'{verb}' takes an output's number")
            self._check_outputs(output)
            return _Input(output)
        if verb in ("keep", "pattern", "xpattern"):
            route = parse_route(["-", "-", *rest] if verb == "keep" else rest, arguments.names)
            self._check_outputs(route.output, route.reply_output)
            self.routes.append(route)
            return _Input(routes=lambda flow_id: [route])
        if rest:
            raise ConfigError(f"'{' '.join(words)}' is not drop, pass, keep, pattern or a mapper's name")
        mapper = arguments.element(verb, Mapper, "a mapper")
        for each in mapper.routes:
            self._check_outputs(each.output, each.reply_output)
        self.routes += mapper.routes
        return _Input(routes=mapper.candidates)

    def _check_outputs(self, *outputs: int) -> None:
        for output in outputs:
            if not 0 <= output < self.output_count:
                raise PortError(f"output {output} is not connected")

    def pusher(self, port: int) -> Callable[[Packet], None]:
        rewrite = self.rewrite
        return lambda packet: rewrite(port, packet)  # cheaper than partial, which calls Python from C

    def rewrite(self, port: int, packet: Packet) -> None:
        raise NotImplementedError

    def find(self, protocol: int, flow_id: FlowId) -> Mapping | None:
        """For ICMPRewriter, which knows the flow that an error is about."""
        raise NotImplementedError

    def leave_alone(self, port: int, packet: Packet) -> None:
        self.outputs[self._inputs[port].output](packet)

    def add_flow(
        self, port: int, packet: Packet, flow_id: FlowId, table: dict[FlowId, Mapping], flow: Flow
    ) -> Mapping | None:
        """If it makes none, it has disposed of the packet."""
        if self.holds(port, packet):
            return None
        routes = self._inputs[port].routes(flow_id)
        for route in routes:
            new = route.pattern.rewrite(flow_id, table)
            if new is None:
                continue
            new = self.completed(new)
            if displaced := table.get(reverse(new)):
                self._sharer._flows.remove(displaced.flow)
            if self._sharer._flows.admit(flow):
                if self._reply_annotation is not None:
                    flow.note = packet.annotation(self._reply_annotation, 1)
                return flow.enter(table, flow_id, new, route.output, route.reply_output)
        self.mapping_failures += bool(routes)
        self.leave_alone(port, packet)
        return None

    def tables(self) -> list[dict[FlowId, Mapping]]:
        return [self.table]

    def would_give(self, addresses: bytes, *outputs: int) -> bool:
        """Whether a new flow might get them."""
        return any(route[1:] == outputs and route.pattern.may_give(addresses) for route in self.routes)

    def adopt(
        self, table: dict[FlowId, Mapping], flow: Flow, old: FlowId, new: FlowId, *outputs: int
    ) -> None:
        """Takes another router's flow, unless it knows better."""
        for rival in (table.get(old), table.get(reverse(new))):
            if rival and rival.flow.used >= flow.used:
                return
            if rival:
                self._sharer._flows.remove(rival.flow)
        if self._sharer._flows.admit(flow):
            flow.enter(table, old, new, *outputs)

    def hold(self) -> None:
        """From now on, packets of unknown flows wait: their flows may be on the way from another router."""
        self._is_holding = True

    def holds(self, port: int, packet: Packet) -> bool:
        if self._is_holding:
            self._held.append((port, packet))
        return self._is_holding

    def release(self, most: int) -> bool:
        """Rewrites so many of the packets that wait. Returns whether more do."""
        self._is_holding = False
        for _ in range(min(most, len(self._held))):
            self.rewrite(*self._held.popleft())
        self._is_holding = bool(self._held)
        return self._is_holding

    def completed(self, flow_id: FlowId) -> FlowId:
        """A pattern's result in the form that this rewriter looks flows up by."""
        return flow_id

    def send(self, packet: Packet, mapping: Mapping) -> None:
        if self._notes_destination:
            packet.annotations = (
                packet.buffer[packet.network + 16 : packet.network + 20] + packet.annotations[4:]
            )
        if mapping.is_reply and self._reply_annotation is not None:
            packet.annotate(self._reply_annotation, mapping.flow.note)
        self.outputs[mapping.output](packet)
