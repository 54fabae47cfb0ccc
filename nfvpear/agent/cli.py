"""Answers requests on standard input, one line of JSON each, until the SSH connection closes."""

from __future__ import annotations

import json
import os
import sys
from pathlib import Path
from typing import Any

from . import interfaces
from .instances import Instance, Refused, folder_name


def _answer(runner: Path, request: dict[str, Any]) -> Any:
    home, verb = runner.parent, request["verb"]
    if verb == "list":
        counts = interfaces.packet_counts()
        statuses = (Instance(home, folder.name).status(counts) for folder in sorted(home.glob("instances/*")))
        return [status for status in statuses if status]
    instance = Instance(home, folder_name(request["id"]))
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
    for line in sys.stdin:
        try:
            reply = {"result": _answer(runner, json.loads(line))}
        except Refused as error:
            reply = {"refused": str(error)}
        except OSError as error:
            reply = {"error": str(error)}
        print(json.dumps(reply), flush=True)
    return 0
