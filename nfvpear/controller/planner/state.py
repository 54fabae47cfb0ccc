"""All that the controller must remember across a restart."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from nfvpear.controller.planner.identities import instances_of
from nfvpear.controller.planner.outages import Outages
from nfvpear.errors import NotFound
from nfvpear.files.packing import Attachments
from nfvpear.model.fields import FORMAT, NonNegative, Version
from nfvpear.model.placement import NOTHING_PLACED, Instance, Placement
from nfvpear.model.scenario import Arc, Chain, Scenario, Step
from nfvpear.model.spelling import suggestion
from nfvpear.network.steering.ledger import Ledger


@dataclass(frozen=True)
class Demand:
    """What is reserved for a chain once measurements have raised it above what was declared."""

    mbps: NonNegative
    cpu: tuple[NonNegative, ...]
    """Of each of `Chain.all_steps`, as written."""

    @staticmethod
    def declared(chain: Chain) -> "Demand":
        return Demand(chain.bandwidth_mbps, tuple(step.cpu for step in chain.all_steps))

    def applied_to(self, chain: Chain) -> Chain:
        amounts = iter(self.cpu)

        def reserved(steps: tuple[Step, ...]) -> tuple[Step, ...]:
            return tuple(replace(step, cpu=next(amounts)) for step in steps)

        through = reserved(chain.through)
        branches = chain.branches and tuple(replace(b, through=reserved(b.through)) for b in chain.branches)
        return replace(chain, bandwidth_mbps=self.mbps, through=through, branches=branches)


@dataclass(frozen=True, kw_only=True)
class Applied:
    """A scenario as it is stored: without its chains, and with the files that it names."""

    format: Version = FORMAT
    scenario: Scenario
    attachments: Attachments = field(default_factory=dict)
    origin: str
    seen: tuple[str, ...]
    """The signatures of the scenarios that it came after, and last its own."""
    by_request: bool = False
    """If not, a start read it from a file."""
    chains_seen: Mapping[str, str] = field(default_factory=dict)
    """By origin, a digest of the chains that it had when it was last read or applied."""


@dataclass(frozen=True, kw_only=True)
class State:
    format: Version = FORMAT
    chains: tuple[Chain, ...] = ()
    """Those wanted, oldest first."""
    from_scenario: tuple[Chain, ...] = ()
    """The scenario file's chains as last seen, to tell its edits from those made over REST."""
    placement: Placement = NOTHING_PLACED
    demands: Mapping[str, Demand] = field(default_factory=dict)
    drained: tuple[str, ...] = ()
    drained_links: tuple[Arc, ...] = ()
    salts: Mapping[str, int] = field(default_factory=dict)
    favoured: tuple[str, ...] = ()
    """The busy chains that functions were last moved toward."""
    next_instance: int = 1
    outages: Outages = field(default_factory=Outages)
    """The failures that the placement avoids."""
    degraded: tuple[str, ...] = ()
    """Chains that have run, and have no place now."""
    is_given: bool = False
    """A user gave the placement, so the loop doesn't change it to save cost."""
    migrated: Mapping[str, tuple[tuple[str, str], ...]] = field(default_factory=dict)
    """By chain, each function that an operator has moved, and its N-PoP."""
    builtins: tuple[str, ...] = ()
    """The built-in functions that requests have used, and that the scenario doesn't list."""
    applied: Applied | None = None
    ledger: Ledger = field(default_factory=Ledger)

    def chain(self, chain_id: str) -> Chain | None:
        return next((chain for chain in self.chains if chain.id == chain_id), None)

    def existing(self, chain_id: str) -> Chain:
        if not (chain := self.chain(chain_id)):
            raise NotFound(f"there is no chain with the id {chain_id!r}")
        return chain

    def instance(self, name: str) -> Instance:
        """By its id, or by its function if that has no other."""
        named = self.placement.instance_named
        found = [named[name]] if name in named else [each for each in named.values() if each.function == name]
        if not found:
            raise NotFound(f"there is no instance with the id {name!r}{suggestion(name, named)}")
        if found[1:]:
            raise NotFound(f"{name} has several instances: {', '.join(each.id for each in found)}")
        return found[0]

    def demand(self, chain: Chain) -> Demand:
        return self.demands.get(chain.id) or Demand.declared(chain)

    def with_chain(self, chain: Chain) -> "State":
        """Adds or replaces it. What was measured of its traffic still holds, if that has the same ends."""
        old, chains = self.chain(chain.id), {other.id: other for other in self.chains} | {chain.id: chain}
        if not old or (old.source, old.target) != (chain.source, chain.target):
            return replace(self.without_chain(chain.id), chains=tuple(chains.values()))
        was = self.demand(old)
        measured = {s.function: cpu for s, cpu in zip(old.all_steps, was.cpu, strict=True) if cpu > s.cpu}
        demand = Demand(
            max(chain.bandwidth_mbps, was.mbps if was.mbps > old.bandwidth_mbps else 0),
            tuple(max(step.cpu, measured.get(step.function, 0)) for step in chain.all_steps),
        )
        return replace(self, chains=tuple(chains.values())).with_demands({chain.id: demand})

    def without_chain(self, chain_id: str) -> "State":
        return replace(
            self,
            chains=tuple(chain for chain in self.chains if chain.id != chain_id),
            demands={key: value for key, value in self.demands.items() if key != chain_id},
            salts={key: value for key, value in self.salts.items() if key != chain_id},
            favoured=tuple(key for key in self.favoured if key != chain_id),
        )

    def without_route(self, chain_id: str) -> "State":
        """Nor the instances that only it used. All else stays as it is."""
        old = self.placement
        routes = tuple(route for route in old.chains if route.id != chain_id)
        idle = instances_of(old.route_of.get(chain_id)).difference(*map(instances_of, routes))
        placement = Placement(
            instances=tuple(instance for instance in old.instances if instance.id not in idle),
            chains=routes,
            rejected=tuple(no for no in old.rejected if no.id != chain_id),
        )
        return replace(self, placement=placement)

    def following(self, before: "State") -> "State":
        """Notes which chains have lost their place, and which migrated steps have had to move on."""
        has_run = before.placement.route_of.keys() | before.degraded
        degraded = tuple(no.id for no in self.placement.rejected if no.id in has_run)
        return replace(self, degraded=degraded, migrated=self.migrations_in_place())

    def migrations_in_place(self) -> dict[str, tuple[tuple[str, str], ...]]:
        found, named = {}, self.placement.instance_named
        for key, steps in self.migrated.items():
            used = {
                (named[i].function, named[i].npop) for i in instances_of(self.placement.route_of.get(key))
            }
            found[key] = tuple(step for step in steps if step in used)
        return {key: steps for key, steps in found.items() if steps}

    def with_demands(self, demands: Mapping[str, Demand]) -> "State":
        merged = {**self.demands, **demands}
        raised = (c for c in self.chains if c.id in merged and merged[c.id] != Demand.declared(c))
        return replace(self, demands={chain.id: merged[chain.id] for chain in raised})

    def with_scenario_edits(self, declared: tuple[Chain, ...]) -> "State":
        """Takes over what changed in the scenario file since it was last seen, and only that."""
        state, seen = replace(self, from_scenario=declared), set(self.from_scenario)
        for gone in {chain.id for chain in seen} - {chain.id for chain in declared}:
            state = state.without_chain(gone)
        for chain in declared:
            if chain not in seen:
                state = state.with_chain(chain)
        return state
