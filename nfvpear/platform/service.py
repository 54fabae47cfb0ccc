"""The SOAP service. Its WSDL is at `?wsdl`."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from socketserver import ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server

from nfvpear.errors import NfvpearError
from nfvpear.platform.driver import Driver, FunctionRefused, InstanceSpec, PlatformError
from nfvpear.platform.spyne_import import Soap11, WsgiApplication, spyne

NAMESPACE = "urn:nfvpear:platform:1"
Text = spyne.Unicode(min_occurs=1, nillable=False)
Mac = Text(pattern="[0-9a-f]{2}(:[0-9a-f]{2}){5}")


class Parameter(spyne.ComplexModel):
    __namespace__ = NAMESPACE
    name = Text(pattern="[A-Za-z_][A-Za-z0-9_]*")
    value = spyne.Unicode


class Instance(spyne.ComplexModel):
    __namespace__ = NAMESPACE
    id = Text
    npop = Text
    function = Text
    fingerprint = Text
    pid = spyne.Integer
    engine = spyne.Unicode
    warning = spyne.Unicode
    cpu_seconds = spyne.Double
    memory_bytes = spyne.Integer
    packets = spyne.Integer
    packets_out = spyne.Integer
    overflow = spyne.Integer
    clock = spyne.Double


@contextmanager
def _driver(context: Any) -> Iterator[Driver]:
    try:
        yield context.app.driver
    except FunctionRefused as error:
        raise spyne.Fault("Client.FunctionRefused", str(error)) from None
    except PlatformError as error:
        raise spyne.Fault("Server.NPop", str(error)) from None


class NfvPlatform(spyne.ServiceBase):
    # Spyne passes its context where `self` would be, and puts the arguments' names in the WSDL.

    @spyne.rpc(
        *(Text, Text, Text, spyne.Double(min_occurs=1, nillable=False, gt=0), spyne.ByteArray(min_occurs=1)),
        *(Mac, Mac, Parameter.customize(max_occurs="unbounded")),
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
    ) -> None:
        """Uploads a Click configuration to an N-PoP, as an instance that is not yet running."""
        text = b"".join(config or ()).decode(errors="replace")
        values = {parameter.name: parameter.value or "" for parameter in params or ()}
        with _driver(ctx) as driver:
            driver.deploy(InstanceSpec(id, npop, function, cores, text, values, (in_mac, out_mac)))

    @spyne.rpc(Text, Text, _returns=Instance)
    def enable(ctx: Any, npop: str, id: str) -> Instance:
        """Starts an instance, and answers when it is ready for packets."""
        with _driver(ctx) as driver:
            return Instance(**asdict(driver.enable(npop, id)))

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

    @spyne.rpc(spyne.Unicode, _returns=spyne.Array(Instance))
    def list(ctx: Any, npop: str | None) -> Any:
        """The instances deployed on one N-PoP, or on all."""
        with _driver(ctx) as driver:
            npops = [npop] if npop else ctx.app.npops
            return [Instance(**asdict(status)) for name in npops for status in driver.list(name)]


class _Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True
    request_queue_size = 64


class _QuietHandler(WSGIRequestHandler):
    def log_message(self, format: str, *args: Any) -> None:
        logging.getLogger(__name__).debug(format, *args)


class PlatformServer:
    """Serves `driver` over SOAP, from a thread of its own."""

    def __init__(self, driver: Driver, npops: list[str], host: str = "127.0.0.1", port: int = 0) -> None:
        # Spyne logs every fault as a crash; the caller gets the fault, and reports it.
        logging.getLogger("spyne").setLevel(logging.CRITICAL)
        application = spyne.Application(
            [NfvPlatform],
            NAMESPACE,
            "NfvPlatform",
            in_protocol=Soap11(validator="lxml"),
            out_protocol=Soap11(),
        )
        application.driver, application.npops = driver, npops
        try:
            self._server = make_server(host, port, WsgiApplication(application), _Server, _QuietHandler)
        except (OSError, OverflowError) as error:
            raise NfvpearError(f"the NFV platform cannot listen on {host}:{port}: {error}") from None
        self.url = f"http://{host}:{self._server.server_port}/"
        threading.Thread(target=self._server.serve_forever, args=(0.1,), name="platform", daemon=True).start()

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
