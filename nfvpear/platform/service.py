"""The SOAP service. Its WSDL is at `?wsdl`."""

import logging
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any, get_args, get_type_hints

from nfvpear.errors import InputError
from nfvpear.platform import driver as plain
from nfvpear.platform.driver import (
    Driver,
    FunctionRefused,
    InstanceSpec,
    InstanceStatus,
    PlatformError,
    Restoring,
)
from nfvpear.platform.process_driver import check_spec
from nfvpear.platform.soap import SoapEndpoint
from nfvpear.platform.spyne_import import Soap11, spyne
from nfvpear.platform.xml_text import as_xml_text
from nfvpear.system.serving.guard import Policy
from nfvpear.system.serving.listening import is_loopback, listen
from nfvpear.system.serving.server import GuardedServer
from nfvpear.system.tokens import ensure_token

NAMESPACE = "urn:nfvpear:platform:1"
LARGEST_BODY = 9 << 20
"""Room for a program's files, or the state of some 300,000 connections, in base64."""
THREADS = 64
"""Each waits on an N-PoP."""
Text = spyne.Unicode(min_occurs=1, nillable=False)
Mac = Text(pattern="[0-9a-f]{2}(:[0-9a-f]{2}){5}")
Cores = spyne.Double(min_occurs=1, nillable=False, gt=0, le=1e12)
_SOAP_TYPE = {str: spyne.Unicode, int: spyne.Integer, float: spyne.Double, bool: spyne.Boolean}


def _soap_type(hint: Any) -> Any:
    """Of `X` or `X | None`. Only plain text is required, so that old callers outlive new fields."""
    return Text if hint is str else _SOAP_TYPE[(get_args(hint) or [hint])[0]]


class Parameter(spyne.ComplexModel):
    __namespace__ = NAMESPACE
    name = Text(pattern="[A-Za-z_][A-Za-z0-9_]*")
    value = spyne.Unicode


class File(spyne.ComplexModel):
    __namespace__ = NAMESPACE
    name = Text
    content = spyne.ByteArray
    executable = spyne.Boolean


class Program(spyne.ComplexModel):
    __namespace__ = NAMESPACE
    mode = Text
    setup = spyne.Unicode(max_occurs="unbounded")
    command = spyne.Unicode(max_occurs="unbounded")
    image = spyne.Unicode
    address = spyne.Unicode
    files = File.customize(max_occurs="unbounded")
    save = spyne.Unicode(max_occurs="unbounded")
    restore = spyne.Unicode(max_occurs="unbounded")


def _program(sent: Program) -> plain.Program:
    lists = sent.setup, sent.command, sent.save, sent.restore
    setup, command, save, restore = (tuple(word or "" for word in words or ()) for words in lists)
    files = (plain.File(f.name, b"".join(f.content or ()), bool(f.executable)) for f in sent.files or ())
    return plain.Program(sent.mode, setup, command, sent.image, sent.address, tuple(files), save, restore)


class Instance(spyne.ComplexModel):
    __namespace__ = NAMESPACE
    _type_info = tuple((name, _soap_type(hint)) for name, hint in get_type_hints(InstanceStatus).items())


def _instance(status: InstanceStatus) -> Instance:
    return Instance(**{k: as_xml_text(v) if isinstance(v, str) else v for k, v in asdict(status).items()})


@contextmanager
def _driver(context: Any) -> Iterator[Driver]:
    try:
        yield context.app.driver
    except (FunctionRefused, InputError) as error:
        raise spyne.Fault("Client.FunctionRefused", as_xml_text(str(error))) from None
    except PlatformError as error:
        detail = {"kind": type(error).__name__}
        raise spyne.Fault("Server.NPop", as_xml_text(str(error)), detail=detail) from None


class NfvPlatform(spyne.ServiceBase):
    # Spyne passes its context where `self` would be, and puts the arguments' names in the WSDL.

    @spyne.rpc(
        *(Text, Text, Text, Cores, spyne.ByteArray(min_occurs=1)),
        *(Mac, Mac, Parameter.customize(max_occurs="unbounded"), Program),
    )
    def deploy(
        ctx: Any,
        npop: str,
        id: str,
        function: str,
        cores: float,
        config: list[bytes] | None,
        in_mac: str,
        out_mac: str,
        params: list[Parameter] | None,
        program: Program | None,
    ) -> None:
        """Uploads a Click configuration or a program to an N-PoP, as an instance that is not yet running."""
        text = b"".join(config or ()).decode("utf-8-sig", "replace").replace("\r\n", "\n")
        values = {parameter.name: parameter.value or "" for parameter in params or ()}
        spec = InstanceSpec(
            id, npop, function, cores, text, values, (in_mac, out_mac), _program(program) if program else None
        )
        with _driver(ctx) as driver:
            check_spec(spec)
            driver.deploy(spec)

    @spyne.rpc(Text, Text, _returns=Instance)
    def enable(ctx: Any, npop: str, id: str) -> Instance:
        """Starts an instance, and answers when it is ready for packets."""
        with _driver(ctx) as driver:
            return _instance(driver.enable(npop, id))

    @spyne.rpc(Text, Text)
    def disable(ctx: Any, npop: str, id: str) -> None:
        """Stops an instance, and keeps it deployed."""
        with _driver(ctx) as driver:
            driver.disable(npop, id)

    @spyne.rpc(Text, Text)
    def remove(ctx: Any, npop: str, id: str) -> None:
        """Stops an instance and deletes it."""
        with _driver(ctx) as driver:
            driver.remove(npop, id)

    @spyne.rpc(Text, Text, spyne.Double(ge=0), spyne.Boolean, _returns=spyne.ByteArray)
    def save_state(ctx: Any, npop: str, id: str, within_s: float | None, is_final: bool | None) -> Any:
        """The state of an instance's connections: of those that changed within so many seconds, or of all."""
        with _driver(ctx) as driver:
            return [driver.save_state(npop, id, within_s, bool(is_final))]

    @spyne.rpc(
        *(Text, Text, spyne.ByteArray(max_occurs="unbounded"), spyne.Double(ge=0, le=60)),
        *(spyne.Integer(ge=0), spyne.Integer(ge=1)),
    )
    def restore_state(
        ctx: Any,
        npop: str,
        id: str,
        states: list[list[bytes] | None] | None,
        hold_s: float | None,
        share: int | None,
        shares: int | None,
    ) -> None:
        """Adds saved states to an instance's own."""
        data = tuple(b"".join(state or ()) for state in states or ())
        with _driver(ctx) as driver:
            driver.restore_state(npop, id, Restoring(data, hold_s, (share or 0, shares) if shares else None))

    @spyne.rpc(spyne.Unicode, _returns=spyne.Array(Instance))
    def list(ctx: Any, npop: str | None) -> Any:
        """The instances deployed on one N-PoP, or on all."""
        with _driver(ctx) as driver:
            npops = [npop] if npop else ctx.app.npops
            return [_instance(status) for name in npops for status in driver.list(name)]


class PlatformServer(GuardedServer):
    """Serves `driver` over SOAP to holders of the token, from a thread of its own."""

    def __init__(
        self,
        driver: Driver,
        npops: list[str],
        host: str = "127.0.0.1",
        port: int = 0,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        # Spyne logs every fault as a crash, with the request; the caller gets the fault, and reports it.
        logging.getLogger("spyne").setLevel(logging.CRITICAL + 1)
        application = spyne.Application(
            [NfvPlatform],
            NAMESPACE,
            "NfvPlatform",
            in_protocol=Soap11(validator="lxml"),
            out_protocol=Soap11(),
        )
        application.driver, application.npops = driver, npops
        token, listener = ensure_token(), listen("SOAP", host, port)
        wsdl_is_public = is_loopback(listener.getsockname()[0])
        policy = Policy(token, lambda _path: wsdl_is_public, LARGEST_BODY)
        super().__init__("SOAP", SoapEndpoint(application), listener, policy, tls, THREADS)
        self.url += "/"
