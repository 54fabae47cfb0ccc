"""The functions that can run live, and what keeps a chain from running."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from functools import lru_cache

from nfvpear.controller.planner.quotas import quotas
from nfvpear.errors import InputError, Problem
from nfvpear.model import builtins
from nfvpear.model.placement import Instance, Placement
from nfvpear.model.references import chain_problems
from nfvpear.model.scenario import Chain, Match, Scenario
from nfvpear.model.wiring import ip_versions
from nfvpear.network.steering.addresses import instance_macs
from nfvpear.network.steering.compiler import Compiler
from nfvpear.platform import configs, programs
from nfvpear.platform.driver import InstanceSpec, Program
from nfvpear.runner.ipv6 import may_pass_ipv6

_may_pass_ipv6 = lru_cache(maxsize=256)(may_pass_ipv6)
"""It parses the configuration, and applying a scenario makes several catalogues."""


class Catalogue:
    def __init__(self, scenario: Scenario, live: bool = True) -> None:
        """Unless `live`, functions need no configuration, and chains may end at switches."""
        self._scenario, self._is_live = scenario, live
        self._configs: dict[str, str] = {}
        self._programs: dict[str, Program] = {}
        self._specs: dict[Instance, InstanceSpec] = {}
        self._disputed: set[str] = set()
        self._earlier: dict[str, str] = {}
        """The configurations of instances that an earlier release started."""
        self.files: dict[str, str] = {}
        """The path of each Click configuration."""
        self.broken: dict[str, str] = {}
        """Why each function that can't run can't."""
        for function in scenario.functions if live else ():
            try:
                if function.is_program:
                    self._programs[function.name] = programs.load_program(scenario, function)
                else:
                    self._configs[function.name] = configs.load_config(function)
                    self.files[function.name] = str(configs.config_path(function))
            except InputError as error:
                self.broken[function.name] = str(error)
        self._ipv4_only = {
            name
            for name, config in self._configs.items()
            if builtins.rewrites(scenario.function_named[name]) or not _may_pass_ipv6(config)
        } | {name for name in self._programs if scenario.function_named[name].rewrites}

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
        return (problems or self.ipv6_obstacles(chain)) + [
            Problem(("through", k), self.broken[name]) for k, name in steps if name in self.broken
        ]

    def ipv6_obstacles(self, chain: Chain) -> list[Problem]:
        """The functions that can't take the IPv6 that the chain would bring them."""
        scenario, hosts = self._scenario, self._scenario.host_named
        if chain.source not in hosts or not any(step.function in self._ipv4_only for step in chain.all_steps):
            return []
        shape, match = scenario.shape(chain), chain.match or Match()
        crossed = {
            shape.functions[step].name
            for target, line in zip(chain.targets, shape.lines, strict=True)
            if target in hosts and 6 in ip_versions(scenario, chain, target)
            for step in line.steps
        }
        why = "the chain's match is for IPv6"
        if not match.ip_versions:
            why = f"the chain's hosts have an ip6; for IPv4 alone, match src_ip {hosts[chain.source].ip}"
        return [
            Problem(("through", k), f"function {step.function} can't carry IPv6, and {why}")
            for k, step in enumerate(chain.all_steps)
            if step.function in crossed & self._ipv4_only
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
        functions = {instance.function for instance in placement.instances}
        params = {name: self._parameters(name, wanted) for name in functions}
        specs, allowed = {}, quotas(self._scenario, placement, wanted)
        for instance in placement.instances:
            spec, known = self._spec(instance, allowed[instance.id], params), self._specs.get(instance)
            # The old one has its fingerprint already.
            specs[instance] = known if known and known == spec else spec
        self._specs = specs
        return list(specs.values())

    def outdated(
        self, specs: list[InstanceSpec], differing: Callable[[list[InstanceSpec]], set[str]]
    ) -> set[str]:
        """`differing` finds those that run otherwise. One with connections may stay as it was started."""
        found, named = differing(specs), self._scenario.function_named
        earlier = [
            replace(spec, config=config)
            for spec in specs
            if spec.id in found and (config := configs.earlier_config(named[spec.function]))
        ]
        still = differing(earlier)
        kept = {spec.id: spec.config for spec in earlier if spec.id not in still}
        self._earlier |= kept
        return found - kept.keys()

    def _spec(self, instance: Instance, cpu: float, params: dict[str, dict[str, str]]) -> InstanceSpec:
        npop = self._scenario.npop_named[instance.npop]
        return InstanceSpec(
            instance.id,
            instance.npop,
            instance.function,
            cpu / npop.cpu * npop.cores,
            self._earlier.get(instance.id) or self._configs.get(instance.function, ""),
            params[instance.function],
            instance_macs(instance.id),
            self._programs.get(instance.function),
        )

    def _parameters(self, name: str, wanted: Collection[Chain]) -> dict[str, str]:
        function = self._scenario.function_named[name]
        if name in self._programs:
            return programs.parameters(self._programs[name], function)
        return configs.parameters(self._scenario, function, wanted)

    def _parameter_faults(self, functions: Iterable[str], wanted: Collection[Chain]) -> dict[str, str]:
        faults = {}
        for name in sorted(self._configs.keys() & functions):
            try:
                configs.parameters(self._scenario, self._scenario.function_named[name], wanted)
            except InputError as error:
                faults[name] = str(error)
        return faults
