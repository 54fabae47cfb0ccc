"""Answers requests on standard input, one line of JSON each, until the SSH connection closes."""

from __future__ import annotations

import fcntl
import json
import os
import sys
from pathlib import Path
from typing import Any

from . import counters, interfaces
from .instances import Instance, Refused, all_instances, folder_name
from .watching import Watcher


def _answer(runner: Path, watcher: Watcher, request: dict[str, Any]) -> Any:
    home, verb = runner.parent, request["verb"]
    if verb == "watch":
        return watcher.next_report(request["longest_s"])
    if verb == "list":
        return _statuses(home, request.get("counters", False))
    # The agent of a controller that crashed may still be finishing its last request.
    lock = os.open(home, os.O_RDONLY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)
        return _change(Instance(home, folder_name(request["id"])), runner, request)
    finally:
        os.close(lock)


def _statuses(home: Path, with_counters: bool) -> list[dict[str, Any]]:
    counts = interfaces.packet_counts()
    found = {each: status for each in all_instances(home) if (status := each.status(counts))}
    if with_counters:
        read = counters.read({each.folder: each.counter_names() for each in found if found[each].get("pid")})
        return [{**status, "counters": read.get(each.folder, {})} for each, status in found.items()]
    return list(found.values())


def _change(instance: Instance, runner: Path, request: dict[str, Any]) -> Any:
    verb = request["verb"]
    if verb == "deploy":
        instance.deploy(request["spec"])
    elif verb == "enable":
        instance.enable(request["trunk"], runner)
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
    watcher = Watcher(runner.parent)
    for line in sys.stdin:
        try:
            reply = {"result": _answer(runner, watcher, json.loads(line))}
        except Refused as error:
            reply = {"refused": str(error)}
        except OSError as error:
            reply = {"error": str(error)}
        except (ValueError, LookupError, ArithmeticError) as error:
            reply = {"error": f"the request is malformed: {error!r}"}
        print(json.dumps(reply), flush=True)
    return 0
