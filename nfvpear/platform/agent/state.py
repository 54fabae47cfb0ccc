"""Takes the state of connections out of one instance, and puts it into another.

A saved state is compressed. Its first line is JSON, with the format and the length of each part that follows.
"""

from __future__ import annotations

import json
import zlib
from base64 import b64decode, b64encode
from typing import Any

from . import counters
from .instances import Instance

FORMAT = 1
PATIENCE_S = 20


def save(instance: Instance, within_s: float | None, is_final: bool) -> str:
    _require_running(instance)
    with instance.unthrottled():
        _command(instance, f"SAVE {'inf' if within_s is None else float(within_s)}")
    file = instance.folder / "state"
    parts = {"flows": file.read_bytes()}
    file.unlink()
    head = json.dumps({"format": FORMAT, "parts": {name: len(data) for name, data in parts.items()}})
    return b64encode(zlib.compress(b"".join([head.encode(), b"\n", *parts.values()]), 1)).decode()


def restore(instance: Instance, request: dict[str, Any]) -> None:
    _require_running(instance)
    states = [_unpacked(text) for text in request["states"]]
    commands = ["SHARE {} {}".format(*map(int, request["share"]))] if request["share"] else []
    if flows := b"".join(state.get("flows", b"") for state in states):
        (instance.folder / "state").write_bytes(flows)
        commands.append("RESTORE")
    if request["hold_s"] is not None:
        commands.append(f"HOLD {float(request['hold_s'])}")
    try:
        with instance.unthrottled():
            _command(instance, *commands)
    finally:
        (instance.folder / "state").unlink(missing_ok=True)


def _require_running(instance: Instance) -> None:
    if instance.pulse().get("state") != "running":
        raise OSError("the instance does not run")


def _unpacked(text: str) -> dict[str, bytes]:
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
    for line in counters.ask(instance.folder, commands, PATIENCE_S).decode(errors="replace").splitlines():
        if line.startswith("5"):
            raise OSError(f"its state can't be moved: {line[4:]}")
