"""Calls an NFV platform over SOAP."""

from functools import cached_property
from typing import Any

import requests
import zeep
from zeep.exceptions import Error, Fault
from zeep.helpers import serialize_object

from nfvpear.platform.driver import FunctionRefused, InstanceSpec, InstanceStatus, PlatformError

TIMEOUT_S = 90
BINDING = "{urn:nfvpear:platform:1}NfvPlatform"


class PlatformClient:
    def __init__(self, url: str) -> None:
        self.url = url.removesuffix("?wsdl")

    def deploy(self, spec: InstanceSpec) -> None:
        params = [{"name": name, "value": value} for name, value in spec.params.items()]
        config = spec.config.encode()
        self._call("deploy", spec.npop, spec.id, spec.function, spec.cores, config, *spec.macs, params)

    def enable(self, npop: str, instance_id: str) -> InstanceStatus:
        return InstanceStatus(**self._call("enable", npop, instance_id))

    def disable(self, npop: str, instance_id: str) -> None:
        self._call("disable", npop, instance_id)

    def remove(self, npop: str, instance_id: str) -> None:
        self._call("remove", npop, instance_id)

    def list(self, npop: str) -> list[InstanceStatus]:
        return [InstanceStatus(**status) for status in self._call("list", npop) or ()]

    @cached_property
    def _service(self) -> Any:
        session = requests.Session()
        session.trust_env = False  # A web proxy is no way to a lab's platform.
        transport = zeep.Transport(session=session, timeout=10, operation_timeout=TIMEOUT_S)
        # The WSDL names the address that its first reader used, which need not work from here.
        return zeep.Client(f"{self.url}?wsdl", transport=transport).create_service(BINDING, self.url)

    def _call(self, operation: str, *arguments: Any) -> Any:
        try:
            return serialize_object(self._service[operation](*arguments), dict)
        except Fault as fault:
            kind = FunctionRefused if str(fault.code).endswith("FunctionRefused") else PlatformError
            raise kind(fault.message) from None
        except (requests.RequestException, Error) as error:
            raise PlatformError(f"the NFV platform at {self.url} does not answer: {error}") from None
