"""The functions that can run live, and what keeps a chain from running."""

from collections.abc import Callable, Collection, Iterable

from nfvpear.controller.collector.samples import cores_of
from nfvpear.errors import InputError, Problem
from nfvpear.model.placement import Instance, Placement
from nfvpear.model.references import chain_problems
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.network.steering.addresses import instance_macs
from nfvpear.network.steering.compiler import Compiler
from nfvpear.platform import configs
from nfvpear.platform.driver import InstanceSpec


class Catalogue:
    def __init__(self, scenario: Scenario, live: bool = True) -> None:
        """Unless `live`, functions need no configuration, and chains may end at switches."""
        self._scenario, self._is_live = scenario, live
        self._configs: dict[str, str] = {}
        self._specs: dict[Instance, InstanceSpec] = {}
        self._disputed: set[str] = set()
        self.broken: dict[str, str] = {}
        """Why each function that can't run can't."""
        for function in scenario.functions if live else ():
            try:
                self._configs[function.name] = configs.load_config(function)
            except InputError as error:
                self.broken[function.name] = str(error)

    def compiler(self) -> Compiler:
        """One that knows how each function treats packets."""
        traits = configs.is_two_way, configs.reframes, configs.answers
        return Compiler(self._scenario, *map(self._whose_config, traits))

    def _whose_config(self, has_trait: Callable[[str], bool]) -> set[str]:
        return {name for name, config in self._configs.items() if has_trait(config)}

    def obstacles(self, chain: Chain) -> list[Problem]:
        if (problems := list(chain_problems(self._scenario, chain))) or not self._is_live:
            return problems
        for key, end in (("from", chain.source), *(("to", target) for target in chain.targets)):
            if end not in self._scenario.host_named:
                problems.append(Problem((key,), f"{end} is a switch; a live chain starts and ends at hosts"))
        steps = enumerate(step.function for step in chain.all_steps)
        return problems + [
            Problem(("through", k), self.broken[name]) for k, name in steps if name in self.broken
        ]

    def disagreements(self, chain: Chain, wanted: Collection[Chain]) -> list[Problem]:
        """Why the chain's functions could not be given parameters that suit all the wanted chains."""
        causes = self._parameter_faults({step.function for step in chain.all_steps}, wanted)
        return [Problem(("through",), cause) for cause in causes.values()]

    def note_disagreements(self, wanted: Collection[Chain]) -> None:
        used = {step.function for chain in wanted for step in chain.all_steps}
        others = {name: cause for name, cause in self.broken.items() if name not in self._disputed}
        faults = self._parameter_faults(used - others.keys(), wanted)
        self.broken, self._disputed = others | faults, set(faults)

    def specs(self, placement: Placement, wanted: Collection[Chain] = ()) -> list[InstanceSpec]:
        named = self._scenario.function_named
        functions = {instance.function for instance in placement.instances}
        params = {name: configs.parameters(self._scenario, named[name], wanted) for name in functions}
        specs = {}
        for instance in placement.instances:
            known = self._specs.get(instance)
            is_current = known and known.params == params[instance.function]
            specs[instance] = (
                known if known and is_current else self._spec(instance, params[instance.function])
            )
        self._specs = specs
        return list(specs.values())

    def _spec(self, instance: Instance, params: dict[str, str]) -> InstanceSpec:
        return InstanceSpec(
            instance.id,
            instance.npop,
            instance.function,
            cores_of(self._scenario, instance),
            self._configs[instance.function],
            params,
            instance_macs(instance.id),
        )

    def _parameter_faults(self, functions: Iterable[str], wanted: Collection[Chain]) -> dict[str, str]:
        faults = {}
        for name in sorted(self._configs.keys() & functions):
            try:
                configs.parameters(self._scenario, self._scenario.function_named[name], wanted)
            except InputError as error:
                faults[name] = str(error)
        return faults
