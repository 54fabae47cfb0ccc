"""A testbed and its controller, in a state folder and on ports of their own."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeVar

import requests

from nfvpear import bundled
from nfvpear.api.client import Client, Unreachable
from nfvpear.errors import InputError, NfvpearError
from nfvpear.files.loading import load_scenario
from nfvpear.model.scenario import Scenario
from nfvpear.model.spelling import suggestion
from nfvpear.system.tokens import token_in
from nfvpear.testbed import lifecycle
from nfvpear.testbed.record import TestbedRecord

T = TypeVar("T")
Node = object
"""A name, or a node of Mininet, which prints as its name."""
USUAL_REST_PORT = 8080
START_PATIENCE_S = 180
"""Enough for a very slow machine."""
ANSWER_PATIENCE_S = 90
_RUN_MODULE = (
    "import runpy, sys; sys.path[0] = sys.argv.pop(1); runpy.run_module(sys.argv.pop(1), run_name='__main__')"
)
"""Runs this very copy of nfvpear, and stays in the script's folder, where its relative paths hold."""


class Unmet(NfvpearError):
    """Something that should have happened did not."""


def expect(condition: object, what: str) -> None:
    if not condition:
        raise Unmet(f"expected {what}")


def wait_for(what: str, probe: Callable[[], T | None], timeout_s: float = 30) -> T:
    """The probe's first answer that is true."""
    deadline = time.monotonic() + timeout_s
    while not (answer := probe()):
        expect(time.monotonic() < deadline, f"{what} within {timeout_s:g} s")
        time.sleep(0.1)
    return answer


def free_ports(count: int) -> list[int]:
    with ExitStack() as held:
        return [
            held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)
        ]


def port_if_free(port: int, other: int) -> int:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return other
    return port


def end(process: subprocess.Popen[Any]) -> None:
    process.terminate()
    try:
        process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def scenario_from(given: Scenario | str | os.PathLike[str]) -> Scenario:
    return given if isinstance(given, Scenario) else load_scenario(bundled.scenario_path(os.fspath(given)))


class Lab:
    """Use it in a `with`: leaving that removes everything, unless `keep` was called.

    `scenario` may be a file, or a bundled one's name. Given a `state` folder, the lab lives there, and on
    the usual ports if they are free.
    """

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str],
        start_controller: bool = True,
        state: Path | None = None,
    ) -> None:
        self._scenario, self._starts_controller = scenario_from(scenario), start_controller
        self._built: tuple[int, int] | None = None
        self._given_state, self._is_kept = state, False
        self._cleanup = ExitStack()
        self._exit: ExitStack | None = None
        self.openflow_port, self.rest_port = free_ports(2)
        if state:
            self.openflow_port = port_if_free(lifecycle.DEFAULT_CONTROLLER[1], self.openflow_port)
            self.rest_port = port_if_free(USUAL_REST_PORT, self.rest_port)
        self.url = f"http://127.0.0.1:{self.rest_port}"
        self.controller: subprocess.Popen[bytes] | None = None

    @property
    def scenario(self) -> Scenario:
        """Its nodes and links follow `apply --all`."""
        if self._built and (version := self._built_version()) and version != self._built:
            built, self._built = load_scenario(self.testbed.scenario_file), version
            network = ("switches", "datapath_ids", "links", "hosts", "npops")
            self._scenario = replace(self._scenario, **{key: getattr(built, key) for key in network})
        return self._scenario

    @scenario.setter
    def scenario(self, scenario: Scenario) -> None:
        self._scenario = scenario

    def _built_version(self) -> tuple[int, int] | None:
        with suppress(FileNotFoundError):
            status = self.testbed.scenario_file.stat()
            return status.st_ino, status.st_mtime_ns
        return None

    def __enter__(self) -> Self:
        if self._exit:
            return self
        with ExitStack() as cleanup:
            folder = self._given_state or cleanup.enter_context(
                tempfile.TemporaryDirectory(prefix="nfvpear-")
            )
            self.state = Path(folder).resolve()
            self.log_file = self.state / "controller.log"
            inherited = {key: value for key, value in os.environ.items() if not key.startswith("NFVPEAR_")}
            self.environment = inherited | {"NFVPEAR_STATE": str(self.state)}
            self.testbed = self._start_testbed(cleanup)
            token = token_in(self.state)
            self.client = cleanup.enter_context(Client(self.url, token, timeout=ANSWER_PATIENCE_S))
            self._plain_client = cleanup.enter_context(Client(self.url, timeout=ANSWER_PATIENCE_S))
            cleanup.push(self._cleanup)
            self.log_file.unlink(missing_ok=True)
            self._built, self._scenario = self._built_version(), load_scenario(self.testbed.scenario_file)
            if self._starts_controller:
                self.start_controller()
            self._exit = cleanup.pop_all()
        return self

    def _start_testbed(self, cleanup: ExitStack, nodes: Mapping[str, int] | None = None) -> TestbedRecord:
        testbed = lifecycle.up(self.state, self.scenario, ("127.0.0.1", self.openflow_port), nodes=nodes)
        # Only now: a testbed that was there before is not ours to remove.
        cleanup.callback(lambda: self._is_kept or lifecycle.down(self.state))
        return testbed

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        undo, self._exit = self._exit, None
        if undo:
            undo.close()

    def keep(self) -> None:
        """The testbed and the controller outlive this process. `nfvpear testbed down` ends both."""
        self._is_kept = True

    def start_manager(self, arguments: Sequence[str], environment: Mapping[str, str] | None = None) -> None:
        """Runs `ryu-manager` on this lab's ports."""
        ports = ["--ofp-tcp-listen-port", str(self.openflow_port), "--wsapi-port", str(self.rest_port)]
        with self.log_file.open("ab") as log:
            self.controller = self._spawn(
                ["nfvpear.network.manager.main", *ports, *arguments], environment, stdout=log, stderr=log
            )

    def start_controller(self, *arguments: str) -> None:
        """Returns when it is healthy."""
        self.start_manager([*arguments, "nfvpear.app"])
        try:
            wait_for("a healthy controller", self.is_healthy, START_PATIENCE_S)
        except Unmet as unmet:
            log = self.log_file.read_text()[-2000:]
            raise Unmet(f"{unmet}{self._problems()}; its log ends:\n{log}") from None

    def _problems(self) -> str:
        try:
            return "".join(f"; {each}" for each in self.client.health()["problems"])
        except NfvpearError:
            return ""

    def is_healthy(self) -> bool:
        expect(self.controller and self.controller.poll() is None, "the controller to keep running")
        try:
            return bool(self.client.health()["healthy"])
        except Unreachable:
            return False

    def request(self, method: str, path: str, body: object = None, **options: Any) -> requests.Response:
        """The answer as it comes, whatever its status. `options` are those of `requests`."""
        return self._plain_client._connection.request(method, path, json=body, **options)

    def call(self, method: str, path: str, body: object = None) -> Any:
        """The JSON answer to a request that must succeed."""
        answer = self.request(method, path, body)
        expect(answer.ok, f"{method} {path} to succeed, but got {answer.status_code} {answer.text}")
        return answer.json() if answer.content else None

    def instances(self) -> list[dict[str, Any]]:
        return list(self.client.placement()["instances"])

    def measured_instances(self) -> list[dict[str, Any]]:
        """Waits until each has figures. A slow N-PoP may miss a reading."""

        def complete() -> list[list[dict[str, Any]]]:
            instances = self.instances()
            return [instances] if all(each["pid"] for each in instances) else []

        return wait_for("every instance to run and to answer", complete, START_PATIENCE_S)[0]

    def events(self, *kinds: str) -> list[dict[str, Any]]:
        return [event for event in self.client.events() if not kinds or event["kind"] in kinds]

    def address(self, host: Node) -> str:
        if (host := str(host)) not in (hosts := self.scenario.host_named):
            raise InputError(f"the network has no host {host!r}{suggestion(host, hosts)}")
        return str(hosts[host].ip)

    def popen(self, node: Node, *command: str | Path, **options: Any) -> subprocess.Popen[Any]:
        """Starts a command on a host, N-PoP or switch. It ends with the lab, at the latest."""
        if (node := str(node)) not in (known := [*self.scenario.endpoints, *self.scenario.npop_named]):
            raise InputError(f"the network has no node {node!r}{suggestion(node, known)}")
        return self._spawn(["nfvpear", "testbed", "exec", node, "--", *map(str, command)], None, **options)

    def run(
        self, node: Node, *command: str | Path, timeout_s: float = 120
    ) -> subprocess.CompletedProcess[str]:
        process = self.popen(node, *command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        try:
            output, errors = process.communicate(timeout=timeout_s)
        except subprocess.TimeoutExpired:
            end(process)
            raise Unmet(f"expected {command[0]} on {node} to end within timeout_s, {timeout_s:g} s") from None
        return subprocess.CompletedProcess(command, process.returncode, output, errors)

    def ping(self, source: Node, target: Node, *options: str, count: int = 3) -> int:
        """How many replies came back."""
        # One ping for each: once it has a reply, ping waits only two round trips for the others.
        script = f'for _ in $(seq {count}); do ping -n -c 1 -W 1 "$@" & sleep 0.02; done; wait'
        done = self.run(source, "sh", "-c", script, "sh", *options, self.address(target))
        return done.stdout.count(" bytes from ")

    def _spawn(
        self, module: list[str], environment: Mapping[str, str] | None, **options: Any
    ) -> subprocess.Popen[Any]:
        # A session of its own keeps Ctrl-C from it, so that things are stopped in order.
        process = subprocess.Popen(
            [sys.executable, "-c", _RUN_MODULE, str(bundled.IMPORT_ROOT), *module],
            env={**self.environment, **(environment or {})},
            start_new_session=True,
            stdin=options.pop("stdin", subprocess.DEVNULL),
            **options,
        )
        self._cleanup.callback(self._end_unless_kept, process)
        return process

    def _end_unless_kept(self, process: subprocess.Popen[Any]) -> None:
        if not (self._is_kept and process is self.controller):
            end(process)
