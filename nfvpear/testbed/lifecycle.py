"""Brings a testbed up, runs commands in it, and takes it down."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from nfvpear import bundled
from nfvpear.errors import InputError, NfvpearError
from nfvpear.platform.agent import cgroups, processes
from nfvpear.system import storage
from nfvpear.testbed import capabilities, namespaces, ovs
from nfvpear.testbed.record import RECORD, Address, TestbedRecord

if TYPE_CHECKING:
    from nfvpear.model.scenario import Scenario

DEFAULT_CONTROLLER = ("127.0.0.1", 6653)
START_PATIENCE_S = 60
STOP_PATIENCE_S = 20


def up(
    state: Path,
    scenario: "Scenario",
    controller: Address = DEFAULT_CONTROLLER,
    *other_controllers: Address,
    nodes: Mapping[str, int] | None = None,
) -> TestbedRecord:
    """Returns when all is ready. If it fails or is interrupted, nothing is left.

    Given the `nodes` of a network that runs already, as a process on each, it only readies the N-PoPs.
    """
    if lacking := [found for found in capabilities.findings() if found.required and not found.present]:
        raise NfvpearError("the testbed needs " + "; ".join(f"{f.subject} ({f.advice})" for f in lacking))
    if set(str(state)) & set(':"%\n'):
        raise InputError(f'{state}: sshd cannot use a state folder with : " or % in its path')
    folder = storage.testbed_folder(state)
    state.mkdir(0o755, parents=True, exist_ok=True)
    with contextlib.closing(storage.FolderLock(state)):
        if (earlier := TestbedRecord.read(folder)) and earlier.is_running():
            raise NfvpearError(f"a testbed is already up in {state}; run `nfvpear testbed down` first")
        _remove(folder)
        if folder.exists():
            raise NfvpearError(f"{folder} is in the way, and is no testbed of ours")
        try:
            folder.mkdir(0o755)
            record = TestbedRecord(folder, namespaces.new_mark())
            if nodes is not None:
                identities = {name: processes.identity(pid) for name, pid in nodes.items()}
                record = replace(record, nodes=dict(nodes), attached=identities)
            record.save()
            record.set_controllers(list(dict.fromkeys([controller, *other_controllers])))
            return _supervise(record, scenario)
        except BaseException:
            _remove(folder)
            raise


def down(state: Path) -> bool:
    """Removes the testbed, alive or crashed. False when there was none."""
    folder = storage.testbed_folder(state)
    if not folder.exists():
        return False
    if os.geteuid():
        raise NfvpearError("removing a testbed needs root")
    with contextlib.closing(storage.FolderLock(state)):
        return _remove(folder)


def running(state: Path) -> TestbedRecord:
    if not (record := TestbedRecord.find(state)):
        raise NfvpearError(f"no testbed is up in {state}; run `nfvpear testbed up SCENARIO` as the same user")
    return record


def execute(state: Path, node: str, command: list[str]) -> NoReturn:
    """Becomes `command`, on a host, an N-PoP or a switch. All switches share one namespace."""
    record = running(state)
    if node not in record.nodes and node not in storage.read_json(record.scenario_file, 1)["switches"]:
        known = f"there are {', '.join(record.nodes)}, and the switches"
        raise InputError(f"there is no host or N-PoP named {node!r}; {known}")
    here = os.getcwd()
    namespaces.enter(record.process_on(node))
    with contextlib.suppress(OSError):
        os.chdir(here)
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    try:
        os.execvpe(
            command[0], command, os.environ | ({} if record.attached else ovs.environment(record.folder))
        )
    except OSError as error:
        print(f"nfvpear: {command[0]}: {error.strerror}", file=sys.stderr)
        sys.exit(127 if isinstance(error, FileNotFoundError) else 126)


def _supervise(record: TestbedRecord, scenario: "Scenario") -> TestbedRecord:
    from nfvpear.model.wiring import wired  # Loaded late, so that `exec` starts quickly.

    storage.write_json(record.scenario_file, wired(scenario).to_dict())
    with record.log_file.open("wb") as log:
        supervisor = subprocess.Popen(
            [sys.executable, "-m", "nfvpear.testbed.supervisor", record.folder],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            cwd=bundled.IMPORT_ROOT,
            env=os.environ | {"PATH": capabilities.search_path()},
            start_new_session=True,
        )
    assert supervisor.stdin
    replace(record, supervisor=supervisor.pid, supervisor_identity=processes.identity(supervisor.pid)).save()
    with supervisor.stdin:
        supervisor.stdin.write(b"go\n")
    deadline = time.monotonic() + START_PATIENCE_S + len(scenario.switches + scenario.hosts + scenario.npops)
    while supervisor.poll() is None and time.monotonic() < deadline:
        if (built := TestbedRecord.read(record.folder)) and built.ready:
            return built
        time.sleep(0.02)
    said = record.log_file.read_text(errors="replace").strip()[-2000:]
    raise NfvpearError(f"the testbed did not start: {said or 'it ended or hung without a word'}")


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """A second Ctrl-C waits until the cleaning is done."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _remove(folder: Path) -> bool:
    from nfvpear.platform.agent.npop import programs_ended

    record = TestbedRecord.read(folder)
    if not record:
        with contextlib.suppress(OSError):
            storage.draft_of(folder / RECORD).unlink(missing_ok=True)
            folder.rmdir()
        return False
    with _uninterrupted():
        _each_cgroup(folder, cgroups.Hierarchy.lift)
        with contextlib.ExitStack() as held:
            for agent_home in folder.glob("npops/*/.nfvpear"):
                held.enter_context(programs_ended(agent_home))
            _end_processes(record)
        _each_cgroup(folder, cgroups.Hierarchy.remove)
        # Moved first, since a controller that is still running may be writing into it.
        doomed = folder.rename(folder.with_name(f".removing-{record.mark}"))
        shutil.rmtree(doomed, ignore_errors=True)
    return True


def _end_processes(record: TestbedRecord) -> None:
    """Interfaces, switches and mounts end with the last process in their namespace."""
    # The supervisor ends the rest when asked, and reaps them. After a crash that is left to us.
    for stop_signal in (signal.SIGTERM, signal.SIGKILL):
        if record.is_running():
            with contextlib.suppress(ProcessLookupError):
                os.kill(record.supervisor, stop_signal)
        deadline = time.monotonic() + STOP_PATIENCE_S
        while record.is_running() and time.monotonic() < deadline:
            time.sleep(0.02)
    deadline = time.monotonic() + STOP_PATIENCE_S
    left: dict[int, str | None] = {}
    while True:
        # A process leaves its namespaces a moment before it ends.
        left |= {pid: processes.identity(pid) for pid in namespaces.kill_marked(record.mark)}
        if not (left := {pid: was for pid, was in left.items() if was and was == processes.identity(pid)}):
            break
        if time.monotonic() > deadline:
            raise NfvpearError(f"processes {list(left)} of the testbed will not end")
        time.sleep(0.05)
    with contextlib.suppress(ChildProcessError):
        if record.supervisor:
            os.waitpid(record.supervisor, os.WNOHANG)


def _each_cgroup(folder: Path, action: Callable[[cgroups.Hierarchy, str], None]) -> None:
    def visit(hierarchy: cgroups.Hierarchy) -> None:
        for agent_home in folder.glob("npops/*/.nfvpear"):
            for group in hierarchy.root.glob(cgroups.name_prefix(agent_home) + "*"):
                action(hierarchy, group.name)

    capabilities.with_cgroups(visit)
