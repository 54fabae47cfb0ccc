"""Chains on a Mininet network that the user's own script has built."""

import threading
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import Any

from nfvpear.errors import Conflict, InputError
from nfvpear.lab.lab import Lab
from nfvpear.model.scenario import Scenario
from nfvpear.system import storage
from nfvpear.testbed.record import TestbedRecord


class _AttachedLab(Lab):
    def __init__(self, net: Any, scenario: Scenario) -> None:
        super().__init__(scenario, state=storage.state_folder())
        self._net = net

    def _start_testbed(self, cleanup: ExitStack, nodes: Mapping[str, int] | None = None) -> TestbedRecord:
        from nfvpear.testbed.running_net import readied

        net, scenario = self._net, self.scenario
        # Undone only after the testbed is down, when no instance is left to use the devices.
        on_network = cleanup.enter_context(ExitStack())
        names = (*scenario.switches, *scenario.host_named, *scenario.npop_named)
        testbed = super()._start_testbed(cleanup, {name: net[name].pid for name in names})
        on_network.enter_context(readied(net, scenario, ("127.0.0.1", self.openflow_port)))
        stop = net.stop

        def close_and_stop() -> None:
            self.close()
            stop()

        vars(close_and_stop)["ends_chains"] = True
        net.stop = close_and_stop
        cleanup.callback(setattr, net, "stop", stop)
        return testbed

    def close_when_script_ends(self) -> None:
        """Not `atexit`, by which time Python starts no more threads."""
        while self._exit and threading.main_thread().is_alive():
            threading.main_thread().join(0.2)
        self.close()


def attach(net: Any, npops: Iterable[Any] | Mapping[Any, Mapping[str, Any]], **sections: Any) -> Lab:
    """Runs chains on a started Mininet network, and returns once packets flow. `net.stop()` ends them.

    `npops` names the hosts that run the functions. As a mapping it gives each one's keys, such as `cpu`.
    `sections` are a scenario's other keys, such as `chains=[...]`.
    """
    from nfvpear.testbed.running_net import scenario_of

    if getattr(getattr(net, "stop", None), "ends_chains", False):
        raise InputError("the network has chains already; use lab.client.add_chain, or lab.close() first")
    named = npops if isinstance(npops, Iterable) and not isinstance(npops, str) else [npops]
    keys_of = {str(each): npops[each] if isinstance(npops, Mapping) else {} for each in named}
    for name, keys in keys_of.items():
        if not isinstance(keys, Mapping):
            raise InputError(f"npops: {name}: expected its keys, such as {{'cpu': 100}}, not {keys!r}")
    lab = _AttachedLab(net, scenario_of(net, keys_of, sections)).__enter__()
    try:
        if rejected := lab.client.placement()["rejected"]:
            raise Conflict("; ".join(f"chain {each['id']}: {each['reason']}" for each in rejected))
    except BaseException:
        lab.close()
        raise
    threading.Thread(target=lab.close_when_script_ends, daemon=False).start()
    return lab
