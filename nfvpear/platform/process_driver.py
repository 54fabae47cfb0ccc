"""Runs each instance as a process on its N-PoP, through the agent."""

from dataclasses import asdict

from nfvpear.platform.configs import is_two_way
from nfvpear.platform.driver import InstanceSpec, InstanceStatus, PlatformError
from nfvpear.platform.keys import ensure_key
from nfvpear.platform.ssh import AgentLink
from nfvpear.site import Site


class ProcessDriver:
    def __init__(self, site: Site) -> None:
        ensure_key(site.key_file)
        self._npops = site.scenario.npop_named
        self._links = {p.name: AgentLink(p.name, p.ssh, site.key_file) for p in site.scenario.npops if p.ssh}

    def deploy(self, spec: InstanceSpec) -> None:
        upload = asdict(spec) | {"fingerprint": spec.fingerprint, "two_way": is_two_way(spec.config)}
        self._link(spec.npop).ask("deploy", id=spec.id, spec=upload)

    def enable(self, npop: str, instance_id: str) -> InstanceStatus:
        status = self._link(npop).ask("enable", id=instance_id, trunk=self._npops[npop].interface)
        return InstanceStatus(npop=npop, **status)

    def disable(self, npop: str, instance_id: str) -> None:
        self._link(npop).ask("disable", id=instance_id)

    def remove(self, npop: str, instance_id: str) -> None:
        self._link(npop).ask("remove", id=instance_id)

    def list(self, npop: str) -> list[InstanceStatus]:
        return [InstanceStatus(npop=npop, **status) for status in self._link(npop).ask("list")]

    def close(self) -> None:
        for link in self._links.values():
            link.close()

    def _link(self, npop: str) -> AgentLink:
        if npop not in self._links:
            raise PlatformError(f"there is no N-PoP named {npop!r}")
        return self._links[npop]
