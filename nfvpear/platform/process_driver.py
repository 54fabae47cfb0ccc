"""Runs each instance as a process on its N-PoP, through the agent."""

from base64 import b64decode, b64encode
from dataclasses import asdict
from typing import Any

from nfvpear.errors import InputError
from nfvpear.network.site import Site
from nfvpear.platform import configs
from nfvpear.platform.driver import (
    FunctionRefused,
    InstanceSpec,
    InstanceStatus,
    Measurement,
    PlatformError,
    Pulse,
    Restoring,
)
from nfvpear.platform.ssh import AgentLink
from nfvpear.system.keys import ensure_key


class ProcessDriver:
    def __init__(self, site: Site) -> None:
        ensure_key(site.key_file)
        self._links = {
            (npop.name, watching): AgentLink(npop.name, npop.ssh, site.key_file, npop.interface)
            for npop in site.scenario.npops
            for watching in (False, True)
            if npop.ssh
        }

    def deploy(self, spec: InstanceSpec) -> None:
        try:
            configs.check_deployment(spec.config, spec.params)
        except InputError as error:
            raise FunctionRefused(str(error)) from None
        upload = asdict(spec) | {"fingerprint": spec.fingerprint, "two_way": configs.is_two_way(spec.config)}
        if counters := configs.counter_names(spec.config):
            upload["counters"] = counters
        upload["queues"] = configs.queue_names(spec.config)
        self._link(spec.npop).ask("deploy", id=spec.id, spec=upload)

    def enable(self, npop: str, instance_id: str) -> InstanceStatus:
        status = self._link(npop).ask("enable", id=instance_id)
        return InstanceStatus(npop=npop, **status)

    def disable(self, npop: str, instance_id: str) -> None:
        self._link(npop).ask("disable", id=instance_id)

    def remove(self, npop: str, instance_id: str) -> None:
        self._link(npop).ask("remove", id=instance_id)

    def save_state(self, npop: str, instance_id: str, within_s: float | None, is_final: bool) -> bytes:
        return b64decode(
            self._link(npop).ask("save_state", id=instance_id, within_s=within_s, is_final=is_final)
        )

    def restore_state(self, npop: str, instance_id: str, restoring: Restoring) -> None:
        states = [b64encode(state).decode() for state in restoring.states]
        arguments: dict[str, Any] = vars(restoring) | {"states": states}
        self._link(npop).ask("restore_state", id=instance_id, **arguments)

    def has_click(self, npop: str) -> bool:
        return bool(self._link(npop).ask("has_click"))

    def watch(self, npop: str, longest_s: float, patience_s: float) -> tuple[Pulse, ...]:
        rows = self._link(npop, watching=True).ask(
            "watch", answer_within_s=longest_s + patience_s, longest_s=longest_s
        )
        return tuple(Pulse(**row | {"packets": tuple(row["packets"])}) for row in rows)

    def measure(self, npop: str) -> list[Measurement]:
        return [Measurement(npop=npop, **status) for status in self._link(npop).ask("list", counters=True)]

    def list(self, npop: str) -> list[InstanceStatus]:
        return [InstanceStatus(npop=npop, **status) for status in self._link(npop).ask("list")]

    def inspect(self, npop: str) -> dict[str, Any]:
        return dict(self._link(npop).ask("inspect"))

    def close(self) -> None:
        for link in self._links.values():
            link.close()

    def _link(self, npop: str, watching: bool = False) -> AgentLink:
        """Watching keeps a connection busy, so it has its own. Each is made on first use."""
        if (npop, watching) not in self._links:
            raise PlatformError(f"there is no N-PoP named {npop!r}")
        return self._links[npop, watching]
