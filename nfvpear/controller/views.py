"""What an operator can read. Any thread may, and none waits for a change."""

from collections import defaultdict
from collections.abc import Callable, Collection, Generator
from dataclasses import replace
from functools import cached_property
from typing import Any

from nfvpear.controller.collector.collector import Collector
from nfvpear.controller.collector.history import History
from nfvpear.controller.collector.samples import ChainRate
from nfvpear.controller.delivery.faults import Fault
from nfvpear.controller.planner.identities import instances_of
from nfvpear.controller.planner.outages import what_is_left
from nfvpear.controller.planner.planning import Planning
from nfvpear.controller.planner.quotas import quotas
from nfvpear.controller.planner.state import State
from nfvpear.controller.reconciler import Reconciler
from nfvpear.errors import NfvpearError
from nfvpear.files.typed import build
from nfvpear.model.builtins import OTHER_NAMES, address_of, with_built_ins
from nfvpear.model.fields import to_plain
from nfvpear.model.placement import Instance
from nfvpear.model.scenario import Chain
from nfvpear.model.usage import Usage
from nfvpear.network.layout import Layout, lay_out
from nfvpear.network.steering.packets import Packet
from nfvpear.network.steering.trace import trace
from nfvpear.platform.driver import Inspector

Json = dict[str, Any]
LONGEST_LOG = 1 << 20
NO_SAMPLE: Json = {"id": 0, "time": None, "instances": {}, "chains": {}}


class _Digest:
    """What follows from one state, worked out once however often it is read."""

    def __init__(self, planning: Planning, state: State) -> None:
        self._planning, self.state = planning, state

    @cached_property
    def usage(self) -> Usage:
        return Usage(self._planning.problem(self.state), self.state.placement)

    @cached_property
    def chains(self) -> list[Json]:
        return [to_plain(chain) for chain in self.state.chains]

    @cached_property
    def routes(self) -> dict[str, Json]:
        return {route.pop("id"): route for route in to_plain(self.state.placement.chains)}


class Views:
    def __init__(
        self,
        planning: Planning,
        reconciler: Reconciler,
        collector: Collector,
        events: History,
        absent_switches: Callable[[], Collection[str]] = list,
        faults: Callable[[], list[Fault]] = list,
        inspector: Inspector | None = None,
    ) -> None:
        self._inspector = inspector
        self.scenario, self._planning, self._reconciler = planning.scenario, planning, reconciler
        self._collector, self._events, self._absent_switches = collector, events, absent_switches
        self._last_digest, self._faults = _Digest(planning, State()), faults

    @property
    def _digest(self) -> _Digest:
        digest, state = self._last_digest, self._reconciler.current.state
        if digest.state is not state:
            digest = self._last_digest = _Digest(self._planning, state)
        return digest

    @cached_property
    def _layout(self) -> Layout:
        return lay_out(self.scenario)

    @cached_property
    def _addresses(self) -> dict[str, str | None]:
        return {function.name: address_of(self.scenario, function) for function in self.scenario.functions}

    @property
    def has_started(self) -> bool:
        """Until then, the scenario's new chains are not listed."""
        return self._reconciler.has_started

    def events(self, after: int | None = None, limit: int | None = None) -> list[Json]:
        return [] if limit == 0 else self._events.since(after, limit)

    def samples(self, after: int | None = None, limit: int | None = None) -> list[Json]:
        return [] if limit == 0 else self._collector.history.since(after, limit)

    def last_sample(self) -> Json:
        """With the links' rates, which the history doesn't keep."""
        links = [{key: link[key] for key in ("between", "mbps")} for link in self._links(self._digest)]
        return next(iter(self.samples(limit=1)), NO_SAMPLE) | {"links": links}

    def counters(self) -> Json:
        """Of each instance's named Click counters, at the last measurement."""
        return {key: status.counters for key, status in self._collector.last_statuses.items()}

    def totals(self) -> Json:
        """Since the controller started."""
        journal = self._reconciler.journal
        work = {"events": journal.kinds, "changes": journal.actions, "change_seconds": journal.seconds}
        return work | {"solves": self._planning.solves}

    def running_scenario(self) -> Json:
        """A valid file: isolation that names a chain which is gone is left out."""
        digest, constraints = self._digest, self.scenario.constraints
        if constraints:
            ids = {chain.id for chain in digest.state.chains}
            constraints = replace(
                constraints, isolation=tuple(p for p in constraints.isolation if ids >= {*p})
            )
        return replace(self.scenario, chains=(), constraints=constraints).to_dict() | {
            "chains": digest.chains
        }

    def chains(self) -> list[Json]:
        digest, faults = self._digest, self._fault_of_chain()
        return [
            chain | {"status": self._status(digest.state, chain, digest.routes.get(chain["id"]), faults)}
            for chain in digest.chains
        ]

    def chain(self, chain_id: str) -> Json:
        state = self._reconciler.current.state
        return self.describe(state, state.existing(chain_id))

    def describe(self, state: State, chain: Chain) -> Json:
        plain: Json = to_plain(chain)
        if route := to_plain(state.placement.route_of.get(chain.id)):
            del route["id"]
        return plain | {"status": self._status(state, plain, route, self._fault_of_chain())}

    def faults(self) -> list[Json]:
        return [vars(fault) for fault in self._faults()]

    def _fault_of_chain(self) -> dict[str, Fault]:
        """The worst of each."""
        faults = sorted(self._faults(), key=lambda fault: fault.stops_chains)
        return {chain: fault for fault in faults for chain in fault.chains}

    def _status(self, state: State, chain: Json, route: Json | None, faults: dict[str, Fault]) -> Json:
        placement, key = state.placement, chain["id"]
        if not route:
            reasons = (no.reason for no in placement.rejected if no.id == key)
            condition = "degraded" if key in state.degraded else "rejected"
            return {"state": condition, "reason": next(reasons, "the controller is starting")}
        status = {"state": "running", **route, **vars(self._collector.latest.chains.get(key, ChainRate()))}
        if winner := self._reconciler.current.rules.hidden.get(key):
            advice = "change `match` or `priority`"
            status["warning"] = f"chain {winner} wins all of this chain's traffic; {advice}"
        if fault := faults.get(key):
            status |= (
                {"state": "down", "reason": fault.cause} if fault.stops_chains else {"warning": fault.cause}
            )
        if chain.get("paused"):
            status |= {"state": "paused", "reason": "its traffic is dropped, as `paused` asks"}
        if down := self._reconciler.down:
            used = (name for step in placement.route_of[key].all_steps for name in step.instances)
            if causes := [down[name] for name in used if name in down]:
                status |= {"state": "down", "reason": causes[0]}
        return status

    def placement(self) -> Json:
        """It reads the N-PoPs, so its counters are of this moment."""
        state, loads = self._reconciler.current.state, self._collector.latest.instances
        placement = state.placement
        reachable = tuple(each for each in placement.instances if each.npop not in state.outages.npops)
        statuses = self._collector.statuses(replace(placement, instances=reachable))
        document = placement.to_dict()
        for instance in document["instances"]:
            status, load = statuses.get(instance["id"]), loads.get(instance["id"])
            for key in ("pid", "engine", "memory_bytes", "packets", "drops"):
                instance[key] = getattr(status, key, None)
            instance["cpu_percent"] = load.cpu_percent if load else 0
            if address := self._addresses.get(instance["function"]):
                instance["address"] = address
            if status and status.counters:
                instance["counters"] = status.counters
            if status and status.warning:
                instance["warning"] = status.warning
        return document

    def logs(self, instance_id: str, after: int, limit: int) -> Json:
        inspector, instance = self._inspected(instance_id)
        text, end = inspector.logs(instance.npop, instance.id, after, min(limit, LONGEST_LOG))
        return {"id": instance.id, "text": text, "end": end}

    def capture(self, instance_id: str, side: int) -> Generator[bytes, None, None]:
        inspector, instance = self._inspected(instance_id)
        return inspector.capture(instance.npop, instance.id, side)

    def _inspected(self, name: str) -> tuple[Inspector, Instance]:
        state = self._reconciler.current.state
        instance = state.instance(name)
        if not self._inspector or instance.npop in state.outages.npops:
            raise NfvpearError(f"N-PoP {instance.npop} does not answer")
        return self._inspector, instance

    def trace(self, body: object) -> Json:
        current = self._reconciler.current
        scenario = replace(
            what_is_left(self.scenario, current.state.outages, ()), chains=current.state.chains
        )
        return dict(to_plain(trace(scenario, current.state.placement, current.rules, build(Packet, body))))

    def load(self) -> Json:
        """Each part's state and load. They are from the last measurement, so they cost no SSH."""
        digest, absent = self._digest, self._absent_switches()
        instances = self._instances(digest)
        return {
            "switches": [
                {"name": name, "state": "down" if name in absent else "up"} for name in self.scenario.switches
            ],
            "links": self._links(digest),
            "npops": self._npops(digest, instances),
            "instances": instances,
        }

    def network(self) -> Json:
        """The load, and all else that a picture needs."""
        scenario = self.scenario
        network: Json = self.load() | {
            "hosts": [{"name": host.name, "switch": host.switch, "ip": host.ip} for host in scenario.hosts],
            "functions": list(scenario.function_named),
            "built_ins": [
                f.name for f in with_built_ins(scenario, OTHER_NAMES).functions[len(scenario.functions) :]
            ],
            "cpu_threshold": scenario.control.cpu_threshold,
        }
        for kind, points in vars(self._layout).items():
            for part in network[kind]:
                part["at"] = points[part["name"]]
        return network

    def _links(self, digest: _Digest) -> list[Json]:
        reserved, measured = digest.usage.reserved, self._collector.latest.links
        return [
            {
                "between": link.between,
                "state": "down" if link.between in digest.state.outages.links else "up",
                "drained": link.between in digest.state.drained_links,
                "bandwidth_mbps": link.bandwidth_mbps,
                "delay_ms": link.delay_ms,
                "reserved_mbps": [round(reserved.get(arc, 0), 4) for arc in arcs],
                "mbps": [measured.get(arc, 0) for arc in arcs],
            }
            for link in self.scenario.links
            for arcs in [(link.between, link.between[::-1])]
        ]

    def _npops(self, digest: _Digest, instances: list[Json]) -> list[Json]:
        used: defaultdict[str, float] = defaultdict(float)
        allowed = quotas(self.scenario, digest.state.placement, digest.state.chains)
        for instance in instances:
            used[instance["npop"]] += allowed[instance["id"]] * instance["cpu_percent"]
        return [
            {
                "name": npop.name,
                "switch": npop.switch,
                "state": "down" if npop.name in digest.state.outages.npops else "up",
                "drained": npop.name in digest.state.drained,
                "cpu": npop.cpu,
                "reserved_cpu": digest.usage.npop_cpu.get(npop.name, 0),
                "cpu_percent": round(used[npop.name] / npop.cpu, 1) if npop.cpu else 0,
            }
            for npop in self.scenario.npops
        ]

    def _instances(self, digest: _Digest) -> list[Json]:
        loads, down = self._collector.latest.instances, self._reconciler.down
        silent, routes = digest.state.outages.npops, digest.state.placement.route_of
        migrated = {
            (key, *step)
            for chain, steps in digest.state.migrated.items()
            for key in instances_of(routes.get(chain))
            for step in steps
        }
        return [
            vars(instance)
            | {
                "state": "down" if instance.id in down or instance.npop in silent else "running",
                "migrated": (instance.id, instance.function, instance.npop) in migrated,
                "reserved_cpu": round(digest.usage.instance_loads[0].get(instance.id, 0), 4),
                "cpu_percent": loads[instance.id].cpu_percent if instance.id in loads else 0,
            }
            for instance in digest.state.placement.instances
        ]
