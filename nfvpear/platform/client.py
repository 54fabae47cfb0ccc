"""Calls an NFV platform over SOAP. Any thread may."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import fields
from functools import partial
from typing import Any

import requests
import zeep
from requests.adapters import HTTPAdapter
from zeep.exceptions import Error, Fault, TransportError
from zeep.helpers import serialize_object

from nfvpear.errors import InputError
from nfvpear.platform.driver import FunctionRefused, InstanceSpec, InstanceStatus, PlatformError, Restoring
from nfvpear.system.tokens import find_token, token_source

TIMEOUT_S = 90
"""For a platform that is alive, and waits on an N-PoP."""
PROBE_AFTER_S, PROBE_TIMEOUT_S = 1, 3
KEPT_CONNECTIONS = 64
BINDING = "{urn:nfvpear:platform:1}NfvPlatform"


class PlatformDown(PlatformError):
    """The platform itself gives no answer, whatever the state of the N-PoPs."""


class PlatformClient:
    def __init__(self, url: str) -> None:
        self.url = url.removesuffix("?wsdl")
        self._calls, self._probes = _session(), _session()
        self._probes.headers["Connection"] = "close"
        self._service: Any = None

    def deploy(self, spec: InstanceSpec) -> None:
        params = [{"name": name, "value": value} for name, value in spec.params.items()]
        arguments = [spec.npop, spec.id, spec.function, spec.cores, spec.config.encode(), *spec.macs, params]
        if program := spec.program:
            arguments.append(program.summary | {"files": [vars(file) for file in program.files]})
        try:
            self._call("deploy", *arguments)
        except TypeError:
            raise FunctionRefused(f"the NFV platform at {self.url} is too old to run programs") from None

    def enable(self, npop: str, instance_id: str) -> InstanceStatus:
        return _status(self._call("enable", npop, instance_id))

    def disable(self, npop: str, instance_id: str) -> None:
        self._call("disable", npop, instance_id)

    def remove(self, npop: str, instance_id: str) -> None:
        self._call("remove", npop, instance_id)

    def save_state(self, npop: str, instance_id: str, within_s: float | None, is_final: bool) -> bytes:
        return bytes(self._call("save_state", npop, instance_id, within_s, is_final))

    def restore_state(self, npop: str, instance_id: str, restoring: Restoring) -> None:
        share = restoring.share or (None, None)
        self._call("restore_state", npop, instance_id, [*restoring.states], restoring.hold_s, *share)

    def list(self, npop: str) -> list[InstanceStatus]:
        return [_status(status) for status in self._call("list", npop) or ()]

    def _call(self, operation: str, *arguments: Any) -> Any:
        try:
            # Threads that race here each make one, which is harmless.
            service = self._service = self._service or self._connect()
            if operation not in dict(service):
                raise PlatformError(f"the NFV platform at {self.url} is too old for `{operation}`")
            call = partial(service[operation], *arguments)
            answer = self._attempt(call)
            # The platform may close a kept connection just as we use it. Every operation is safe to repeat.
            if isinstance(answer.exception(), requests.ConnectionError):
                answer = self._attempt(call)
            return serialize_object(answer.result(), dict)
        except Fault as fault:
            raise _error_kind(fault)(fault.message) from None
        except (OSError, Error) as error:
            raise self._failure(error) from None
        except InputError as error:
            raise PlatformDown(str(error)) from None
        except ValueError as error:
            raise FunctionRefused(f"SOAP cannot carry it: {error}") from None

    def _attempt(self, call: Callable[[], Any]) -> Future[Any]:
        """A slow answer is normal while an instance starts. Silence to a second question is not."""
        answer = _in_background(call)
        while not wait([answer], PROBE_AFTER_S).done:
            self._probes.head(f"{self.url}?wsdl", timeout=PROBE_TIMEOUT_S)
        return answer

    def _connect(self) -> Any:
        # Only now, since a platform that starts after us makes the token.
        if token := find_token():
            for session in (self._calls, self._probes):
                session.headers["Authorization"] = f"Bearer {token}"
        transport = zeep.Transport(session=self._probes, timeout=PROBE_TIMEOUT_S, operation_timeout=TIMEOUT_S)
        client = zeep.Client(f"{self.url}?wsdl", transport=transport, settings=zeep.Settings(forbid_dtd=True))
        transport.session = self._calls
        # The WSDL may name an address that doesn't work from here.
        return client.create_service(BINDING, self.url)

    def _failure(self, error: BaseException) -> PlatformError:
        where = f"the NFV platform at {self.url}"
        response = error if isinstance(error, TransportError) else getattr(error, "response", None)
        if getattr(response, "status_code", None) == 401:
            self._service = None
            return PlatformDown(
                f"{where} wants another token than ours, from {token_source()}; "
                "give its own in $NFVPEAR_TOKEN or $NFVPEAR_TOKEN_FILE"
            )
        while deeper := error.__cause__ or error.__context__:
            error = deeper
        return PlatformDown(f"{where} does not answer: {getattr(error, 'strerror', None) or error}")


def _session() -> requests.Session:
    session = requests.Session()
    session.trust_env = False  # A web proxy is no way to a lab's platform.
    session.verify = os.environ.get("NFVPEAR_CA_FILE") or True
    for scheme in ("http://", "https://"):
        session.mount(scheme, HTTPAdapter(pool_maxsize=KEPT_CONNECTIONS))
    return session


def _in_background(work: Callable[[], Any]) -> Future[Any]:
    """On a daemon thread, unlike an executor's, so that a hung call can't keep the process from ending."""
    result: Future[Any] = Future()

    def run() -> None:
        try:
            result.set_result(work())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, name="SOAP call", daemon=True).start()
    return result


def _status(answer: dict[str, Any]) -> InstanceStatus:
    """A platform of another release may know more fields, or fewer."""
    known = {field.name for field in fields(InstanceStatus)}
    return InstanceStatus(**{key: value for key, value in answer.items() if key in known})


def _error_kind(fault: Fault) -> type[PlatformError]:
    if str(fault.code).endswith("FunctionRefused"):
        return FunctionRefused
    name = None if fault.detail is None else fault.detail.findtext("kind")
    return {kind.__name__: kind for kind in PlatformError.__subclasses__()}.get(name or "", PlatformError)
