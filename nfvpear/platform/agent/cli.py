"""Answers requests on standard input, one line of JSON each, until the SSH connection closes."""

from __future__ import annotations

import base64
import contextlib
import json
import os
import shutil
import sys
from functools import cache
from pathlib import Path
from typing import Any

from . import announcing, counters, interfaces, logs, processes, state
from .capture import Capture
from .errors import Refused
from .inspection import inspect
from .instances import Instance
from .npop import NPop
from .watching import Watcher

_npop, _watcher, _capture = cache(NPop), cache(Watcher), cache(Capture)


def _answer(runner: Path, request: dict[str, Any]) -> Any:
    npop, verb = _npop(runner.parent, request["npop"], request["trunk"]), request["verb"]
    if verb == "watch":
        return _watcher(npop).next_report(request["longest_s"])
    if verb == "inspect":
        return inspect(npop)
    if verb == "candidates":
        return announcing.candidates()
    if verb == "announce":
        return announcing.announce(request["frames"])
    if verb == "has_click":
        return bool(shutil.which("click"))
    if verb == "logs":
        folder = npop.instance(request["id"]).folder
        text, end = logs.read(str(folder), request["after"], request["most"]) if folder.exists() else (b"", 0)
        return {"text": text.decode(errors="replace"), "end": end}
    if verb == "capture":
        device = npop.instance(request["id"]).devices[request["side"]]
        return base64.b64encode(_capture(device).next_batch()).decode()
    if verb == "list":
        counts = interfaces.packet_counts()
        found = {each: status for each in npop.instances() if (status := each.status(counts))}
        if request.get("counters"):
            _measure({each: status for each, status in found.items() if status.get("pid")})
        return list(found.values())
    # The agent of a controller that crashed may still be finishing its last request.
    with npop.locked():
        return _change(npop, runner, request)


def _measure(statuses: dict[Instance, dict[str, Any]]) -> None:
    """Reads in the order in which packets move, so that none that is on its way counts as dropped."""
    names = {}
    for instance, status in statuses.items():
        spec, is_empty = instance.spec(), status["packets"] == status["packets_out"]
        # The kernel tells only how much memory they take.
        waiting = [] if is_empty else instance.awaited(status["pid"])
        status["unread"] = sum(each.size for each in waiting) // processes.LEAST_BYTES_A_PACKET
        names[instance.folder] = counters.Names(
            spec.get("counters", []), [] if is_empty else spec.get("queues", [])
        )
    readings, counts = counters.read(names), interfaces.packet_counts()
    for instance, status in statuses.items():
        unknown = None if names[instance.folder].queues else 0
        status["counters"], status["queued"] = readings.get(instance.folder, ({}, unknown))
        with contextlib.suppress(OSError):
            status["queued"] = instance.queued() or status["queued"]
        if status["queued"] is not None and (sent := instance.packets(counts)[1]) >= status["packets_out"]:
            status["drops"] = max(0, status["packets"] - status["unread"] - status["queued"] - sent)


def _change(npop: NPop, runner: Path, request: dict[str, Any]) -> Any:
    verb, instance = request["verb"], npop.instance(request["id"])
    if verb == "save_state":
        return state.save(instance, request["within_s"], request["is_final"])
    if verb == "restore_state":
        return state.restore(instance, request)
    if verb == "deploy":
        instance = npop.deploy(request["spec"])
    elif verb == "enable":
        instance.enable(npop.trunk, runner)
    elif verb == "disable":
        instance.disable()
    elif verb == "remove":
        instance.remove()
    else:
        raise OSError(f"unknown request {verb!r}")
    return instance.status(interfaces.packet_counts())


def main(argv: list[str]) -> int:
    runner = Path(argv[0]).resolve()
    os.environ["PATH"] += ":/usr/local/bin:/usr/sbin:/sbin"
    os.umask(0o077)  # Parameters may be secrets.
    for line in sys.stdin:
        try:
            reply = {"result": _answer(runner, json.loads(line))}
        except Refused as error:
            reply = {"refused": str(error)}
        except OSError as error:
            reply = {"error": str(error)}
        except (ValueError, LookupError, ArithmeticError) as error:
            reply = {"error": f"the request is malformed: {error!r}"}
        print(json.dumps(reply), flush=True)
    return 0
