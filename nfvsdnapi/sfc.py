"""A service function chain, with its exact route."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from nfvpear.api.client import Client
from nfvpear.errors import InputError
from nfvpear.files.typed import build_chain
from nfvpear.model.scenario import Scenario
from nfvsdnapi import names
from nfvsdnapi.chains import Json, Stop, holding_chain, pinned_chains
from nfvsdnapi.controller import read_scenario, replace_chains, running_chains
from nfvsdnapi.parts import NfData, NFunction, NPop, either
from nfvsdnapi.walks import Walk, read_walks


@dataclass
class _Progress:
    """How far an SFC has been deployed."""

    sites: dict[NFunction, NPop]
    enabled: dict[NFunction, bool] = field(default_factory=dict)
    """Has each deployed function."""
    has_flow: bool = False
    flow_enabled: bool = False

    def with_flow(self) -> "_Progress":
        return replace(self, has_flow=True, enabled=dict.fromkeys(self.sites, False) | self.enabled)

    def complete(self) -> "_Progress":
        return _Progress(self.sites, dict.fromkeys(self.sites, True), has_flow=True, flow_enabled=True)


class SFC:
    """`edges_list` has its links in the order crossed, and `nfs_pops` the N-PoP of each function.

    The keywords are a chain's, as in a scenario. Each method returns once the network has changed, or
    raises an `nfvpear.NfvpearError` and leaves it as it was.
    """

    def __init__(
        self,
        sfc_id: int | str,
        edges_list: Iterable[Any],
        nfs_pops: Mapping[NFunction, NPop],
        *,
        bandwidth_mbps: float = 1,
        max_delay_ms: float | None = None,
        match: Mapping[str, Any] | None = None,
        priority: int = 0,
    ) -> None:
        self.sfc_id, self.edges_list, self.nfs_pops = sfc_id, list(edges_list), dict(nfs_pops)
        self._options = {
            "bandwidth_mbps": bandwidth_mbps,
            "max_delay_ms": max_delay_ms,
            "match": match,
            "priority": priority,
        }
        self._progress: _Progress | None = None
        self._data: dict[NFunction, NfData] = {}

    def __repr__(self) -> str:
        return f"SFC({self.sfc_id!r}, {len(self.edges_list)} links, {self.nfs_pops!r})"

    def deploy_sfc(self) -> bool:
        """Deploys and enables the functions and the flow, in one change. Returns once packets flow."""
        return self._reach(_Progress(self.nfs_pops).complete())

    def deploy_nf(self, nfunction: NFunction, pop: NPop | None = None, *, npop: NPop | None = None) -> NfData:
        """Starts a function on an N-PoP of the route, and counts its resources. No packet enters it yet."""
        sites = self.nfs_pops | {nfunction: either(npop, pop)}
        now = self._current(sites)
        self._reach(replace(now, enabled={nfunction: False} | now.enabled))
        return self._data[nfunction]

    def enable_nf(self, nfunction: NFunction | NfData) -> bool:
        """Lets packets into a deployed function."""
        self._switch(nfunction.nfunction if isinstance(nfunction, NfData) else nfunction, True)
        return True

    def deploy_flow(self) -> bool:
        """Reserves the route, and deploys the functions that aren't yet. It carries nothing until enabled."""
        return self._reach(self._current(self.nfs_pops).with_flow())

    def enable_flow(self) -> bool:
        """Lets packets onto the route, from when each of its functions is enabled too."""
        return self._reach(replace(self._current(self.nfs_pops).with_flow(), flow_enabled=True))

    def remove_sfc(self) -> bool:
        """Removes its route, and the instances that nothing else uses."""
        return self._reach(_Progress(self.nfs_pops))

    def get_nf_data(self) -> list[NfData]:
        return list(self._data.values())

    def _switch(self, nfunction: NFunction, enabled: bool) -> None:
        now = self._current(self.nfs_pops)
        if nfunction not in now.enabled:
            raise InputError(f"SFC {self.sfc_id}: {nfunction!r} is not deployed; call deploy_nf first")
        self._reach(replace(now, enabled=now.enabled | {nfunction: enabled}))

    def _current(self, sites: dict[NFunction, NPop]) -> _Progress:
        """A script's second run takes over what its first left, and so interrupts nothing."""
        if self._progress:
            return replace(self._progress, sites=sites)
        with Client() as client:
            scenario = read_scenario(client)
        running = running_chains(scenario, str(self.sfc_id)).values()
        for progress in (_Progress(sites).complete(), _Progress(sites).with_flow()):
            try:
                if {build_chain(body, scenario) for body in self._chains(scenario, progress)} == set(running):
                    return progress
            except InputError:
                break  # Some functions are still to be named. Any other fault shows in `_reach`.
        return _Progress(sites)

    def _reach(self, progress: _Progress) -> bool:
        with Client() as client:
            scenario = read_scenario(client)
            try:
                replace_chains(client, scenario, str(self.sfc_id), self._chains(scenario, progress))
            except InputError as error:
                raise InputError(f"SFC {self.sfc_id}: {error}", error.problems) from None
        self._progress, self.nfs_pops = progress, progress.sites
        for function, data in list(self._data.items()):
            if function not in progress.enabled or data.npop is not progress.sites[function]:
                data.enabled = False
                data.npop._functions.remove(function)
                del self._data[function], function._switches[self]
        for function, enabled in progress.enabled.items():
            if function not in self._data:
                self._data[function] = NfData(function, progress.sites[function])
                progress.sites[function].add_deploy(function)
                function._switches[self] = self._switch
            self._data[function].enabled = enabled
        return True

    def _chains(self, scenario: Scenario, progress: _Progress) -> list[Json]:
        if not progress.has_flow and not progress.enabled:
            return []
        stops = {function: _stop(scenario, function, npop) for function, npop in progress.sites.items()}
        called = {str(npop.npop_id): stops[function].npop for function, npop in progress.sites.items()}
        walks = read_walks(scenario, self.edges_list, called)
        deployed = [stop for function, stop in stops.items() if function in progress.enabled]
        if not progress.has_flow:
            return [holding_chain(str(self.sfc_id), walks, deployed, self._options) | {"paused": True}]
        for function in stops:
            _check_servers(scenario, function, walks)
        chains = pinned_chains(scenario, str(self.sfc_id), walks, deployed, self._options)
        flows = progress.flow_enabled and all(progress.enabled.values())
        return chains if flows else [chain | {"paused": True} for chain in chains]


def _stop(scenario: Scenario, function: NFunction, npop: NPop) -> Stop:
    if not isinstance(function, NFunction) or not isinstance(npop, NPop):
        raise InputError(f"the dictionary maps each NFunction to an NPop, not {function!r} to {npop!r}")
    name = names.function_named(scenario, str(function.type))
    return Stop(name, function.cpu, names.npop_named(scenario, npop.npop_id, npop.location))


def _check_servers(scenario: Scenario, function: NFunction, walks: list[Walk]) -> None:
    for server in filter(None, (function.server1, function.server2)):
        host = names.node_named(scenario, f"h{server}" if str(server).isdigit() else server)
        if not any(walk.target == host for walk in walks):
            raise InputError(f"{function!r} has the server {host}, but no link of edges_list leads there")
