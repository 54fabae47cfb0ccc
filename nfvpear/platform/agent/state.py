"""Takes the state of connections out of one instance, and puts it into another.

A saved state is compressed. Its first line is JSON, with the format and the length of each part that follows.
"""

from __future__ import annotations

import json
import shlex
import struct
import subprocess
import threading
import zlib
from base64 import b64decode, b64encode
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from . import conntrack, counters, holding
from .instances import Instance
from .programs import ProgramInstance

FORMAT = 1
PATIENCE_S, COMMAND_PATIENCE_S = 20, 4
LARGEST_STATE = 6 << 20
"""More would not fit a request to the platform."""
Parts = dict[str, bytes]
LONGEST_MOVE_S = 120
_changes: dict[Path, conntrack.Changes] = {}


def save(instance: Instance, within_s: float | None, is_final: bool) -> str:
    _require_running(instance)
    if isinstance(instance, ProgramInstance):
        parts = _save_program(instance, within_s, is_final)
    else:
        parts = _save_runner(instance, within_s)
    head = json.dumps({"format": FORMAT, "parts": {name: len(data) for name, data in parts.items()}})
    packed = zlib.compress(b"".join([head.encode(), b"\n", *parts.values()]), 1)
    if len(packed) > LARGEST_STATE:
        raise OSError(
            f"its state takes {len(packed) >> 20} MB when compressed; the most is {LARGEST_STATE >> 20}"
        )
    return b64encode(packed).decode()


def restore(instance: Instance, request: dict[str, Any]) -> None:
    _require_running(instance)
    states = [_unpacked(text) for text in request["states"]]
    if isinstance(instance, ProgramInstance):
        _restore_program(instance, states, request["hold_s"])
    else:
        _restore_runner(instance, states, request["hold_s"], request["share"])


def _save_runner(instance: Instance, within_s: float | None) -> Parts:
    _command(instance, f"SAVE {'inf' if within_s is None else float(within_s)}")
    flows = (instance.folder / "state").read_bytes()
    (instance.folder / "state").unlink()
    return {"flows": flows}


def _restore_runner(
    instance: Instance, states: list[Parts], hold_s: float | None, share: list[int] | None
) -> None:
    commands = ["SHARE {} {}".format(*map(int, share))] if share else []
    if flows := b"".join(state.get("flows", b"") for state in states):
        (instance.folder / "state").write_bytes(flows)
        commands.append("RESTORE")
    try:
        _command(instance, *commands, *([] if hold_s is None else [f"HOLD {float(hold_s)}"]))
    finally:
        (instance.folder / "state").unlink(missing_ok=True)


def _save_program(instance: ProgramInstance, within_s: float | None, is_final: bool) -> Parts:
    entries = instance.in_namespace(lambda: _connections(instance.folder, within_s))
    parts = {"conntrack": b"".join([struct.pack("!H", len(entry)) + entry for entry in entries])}
    if is_final:
        _stop_listening(instance.folder)
        if command := instance.spec()["program"].get("save"):
            parts["program"] = _run(instance, command, b"")
    return parts


def _connections(folder: Path, within_s: float | None) -> list[bytes]:
    if within_s is not None and folder in _changes:
        return _changes[folder].entries(within_s)
    _stop_listening(folder)
    conntrack.accept_any_window()
    _changes[folder] = conntrack.Changes()
    # A move may be given up, and the listener would keep the namespace alive.
    timer = threading.Timer(LONGEST_MOVE_S, _changes[folder].close)
    timer.daemon = True
    timer.start()
    return conntrack.entries()


def _stop_listening(folder: Path) -> None:
    if changes := _changes.pop(folder, None):
        changes.close()


def _restore_program(instance: ProgramInstance, states: list[Parts], hold_s: float | None) -> None:
    if entries := [entry for state in states for entry in _entries_in(state.get("conntrack", b""))]:
        instance.in_namespace(lambda: conntrack.add(entries))
    for state in states:
        if "program" in state and (command := instance.spec()["program"].get("restore")):
            _run(instance, command, state["program"])
    if hold_s is not None:
        holding.hold(instance.ports, hold_s)


def _entries_in(data: bytes) -> Iterator[bytes]:
    at = 0
    while at < len(data):
        yield data[at + 2 : (at := at + 2 + int.from_bytes(data[at : at + 2], "big"))]


def _run(instance: ProgramInstance, command: list[str], given: bytes) -> bytes:
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with instance.unthrottled(), instance.spawn(command, **pipes) as child:
        try:
            output, said = child.communicate(given, COMMAND_PATIENCE_S)
        except subprocess.TimeoutExpired:
            child.kill()
            raise OSError(f"{shlex.join(command)} did not end within {COMMAND_PATIENCE_S} s") from None
    if child.returncode:
        last_words = said.decode(errors="replace").strip()[-500:]
        raise OSError(f"{shlex.join(command)} ended with status {child.returncode}: {last_words}")
    return output


def _require_running(instance: Instance) -> None:
    if instance.pulse().get("state") != "running":
        raise OSError("the instance does not run")


def _unpacked(text: str) -> Parts:
    try:
        line, _, data = zlib.decompress(b64decode(text)).partition(b"\n")
    except zlib.error:
        raise OSError("the saved state is damaged") from None
    head, parts, at = json.loads(line), {}, 0
    if head["format"] != FORMAT:
        raise OSError(f"the saved state has format {head['format']}, and this N-PoP reads {FORMAT}")
    for name, length in head["parts"].items():
        parts[name], at = data[at : at + length], at + length
    return parts


def _command(instance: Instance, *commands: str) -> None:
    with instance.unthrottled():
        said = counters.ask(instance.folder, commands, PATIENCE_S)
    for line in said.decode(errors="replace").splitlines():
        if line.startswith("5"):
            raise OSError(f"its state can't be moved: {line[4:]}")
