"""Runs each instance as a process on its N-PoP, through the agent."""

import base64
from collections.abc import Generator
from contextlib import closing
from typing import Any

from nfvpear.errors import InputError
from nfvpear.model.scenario import NPop
from nfvpear.network.site import Site
from nfvpear.platform import configs, programs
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

LOGS_TIMEOUT_S = 5
ENABLE_TIMEOUT_S = 75
"""An image may have to be pulled, and a setup run."""


def check_spec(spec: InstanceSpec) -> None:
    if spec.program:
        programs.check_deployment(spec.program, spec.params)
    else:
        configs.check_deployment(spec.config, spec.params)


class ProcessDriver:
    def __init__(self, site: Site) -> None:
        ensure_key(site.key_file)
        self._key_file = site.key_file
        self._links: dict[tuple[str, bool], AgentLink] = {}
        self._logins: dict[str, object] = {}
        self.use(site.scenario.npops)

    def use(self, npops: tuple[NPop, ...]) -> None:
        """From now on these are the N-PoPs. Those with the same login keep their connections."""
        old, logins = self._links, {npop.name: (npop.ssh, npop.interface) for npop in npops}
        kept = {key: link for key, link in old.items() if self._logins[key[0]] == logins.get(key[0])}
        self._logins = dict(logins)
        self._links = {
            (npop.name, watching): AgentLink(npop.name, npop.ssh, self._key_file, npop.interface)
            for npop in npops
            for watching in (False, True)
            if npop.ssh
        } | kept
        for key in old.keys() - kept.keys():
            old[key].close()

    def deploy(self, spec: InstanceSpec) -> None:
        try:
            check_spec(spec)
        except InputError as error:
            raise FunctionRefused(str(error)) from None
        upload = spec.to_dict() | {"fingerprint": spec.fingerprint}
        if spec.program:
            upload["files"] = [
                vars(file) | {"content": base64.b64encode(file.content).decode()}
                for file in spec.program.files
            ]
        else:
            upload |= {"two_way": configs.is_two_way(spec.config), "queues": configs.queue_names(spec.config)}
            if counters := configs.counter_names(spec.config):
                upload["counters"] = counters
        self._link(spec.npop).ask("deploy", id=spec.id, spec=upload)

    def enable(self, npop: str, instance_id: str) -> InstanceStatus:
        status = self._link(npop).ask("enable", ENABLE_TIMEOUT_S, id=instance_id)
        return InstanceStatus(npop=npop, **status)

    def disable(self, npop: str, instance_id: str) -> None:
        self._link(npop).ask("disable", id=instance_id)

    def remove(self, npop: str, instance_id: str) -> None:
        self._link(npop).ask("remove", id=instance_id)

    def save_state(self, npop: str, instance_id: str, within_s: float | None, is_final: bool) -> bytes:
        return base64.b64decode(
            self._link(npop).ask("save_state", id=instance_id, within_s=within_s, is_final=is_final)
        )

    def restore_state(self, npop: str, instance_id: str, restoring: Restoring) -> None:
        states = [base64.b64encode(state).decode() for state in restoring.states]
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

    def logs(self, npop: str, instance_id: str, after: int, most: int) -> tuple[str, int]:
        answer = self._link(npop).ask("logs", LOGS_TIMEOUT_S, id=instance_id, after=after, most=most)
        return answer["text"], answer["end"]

    def capture(self, npop: str, instance_id: str, side: int) -> Generator[bytes, None, None]:
        with closing(self._link(npop).another()) as link:
            while True:
                yield base64.b64decode(link.ask("capture", id=instance_id, side=side))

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
