"""Functions, N-PoPs, and a function on an N-PoP."""

from collections.abc import Callable

from nfvpear.api.client import Client, Unreachable
from nfvpear.errors import InputError
from nfvsdnapi.controller import read_scenario
from nfvsdnapi.names import npop_named


class NFunction:
    """A network function. `type` is a function of the scenario, or "Firewall", "Load Balancer" and so on.

    `cpu` is what its SFC needs of it. `server1` and `server2` are the numbers of a load balancer's hosts.
    """

    def __init__(
        self,
        nf_id: int | str,
        type: str,
        server1: int | str | None = None,
        server2: int | str | None = None,
        *,
        cpu: float = 0,
    ) -> None:
        self.nf_id, self.type, self.server1, self.server2, self.cpu = nf_id, type, server1, server2, cpu
        self._switches: dict[object, Callable[[NFunction, bool], None]] = {}
        """For each SFC that has deployed it, how to enable or disable it there."""

    def __repr__(self) -> str:
        return f"NFunction({self.nf_id!r}, {self.type!r})"


class NPop:
    """An N-PoP of the scenario. `location` is its switch."""

    def __init__(self, npop_id: int | str, location: int | str | None = None) -> None:
        self.npop_id = self.pop_id = npop_id
        self.location = npop_id if location is None else location
        self._functions: list[NFunction | str] = []

    def __repr__(self) -> str:
        return f"NPop({self.npop_id!r})"

    def add_deploy(self, deploymentFunction: NFunction | str) -> None:
        """Notes that a function is deployed here. `SFC.deploy_nf` calls it."""
        self._functions.append(deploymentFunction)

    def is_deployed(self) -> bool:
        """Whether this script has deployed a function here, or a controller that answers runs one."""
        if self._functions:
            return True
        try:
            with Client() as client:
                name = npop_named(read_scenario(client), self.npop_id, self.location)
                return any(instance["npop"] == name for instance in client.placement()["instances"])
        except Unreachable:
            return False


class NfData:
    """A deployed function. While it is not enabled, its SFC drops packets rather than skip it."""

    def __init__(
        self,
        nfunction: NFunction,
        npop: NPop | None = None,
        enabled: bool = False,
        *,
        pop: NPop | None = None,
    ) -> None:
        self.nfunction, self.enabled = nfunction, enabled
        self.npop = self.pop = either(npop, pop)

    def __repr__(self) -> str:
        return f"NfData({self.nfunction!r}, {self.npop!r}, enabled={self.enabled})"

    def enable(self) -> None:
        self._switch(True)

    def disable(self) -> None:
        self._switch(False)

    def _switch(self, enabled: bool) -> None:
        for switch in self.nfunction._switches.values():
            switch(self.nfunction, enabled)
        self.enabled = enabled


def either(npop: object, pop: object) -> NPop:
    """The paper says `npop` where the prototype says `pop`."""
    given = [each for each in (npop, pop) if each is not None]
    if len(given) != 1 or not isinstance(given[0], NPop):
        raise InputError(f"expected one NPop, not {' and '.join(map(repr, given)) or 'none'}")
    return given[0]
