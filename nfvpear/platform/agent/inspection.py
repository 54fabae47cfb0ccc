"""The facts about this N-PoP that `nfvpear doctor` judges. It leaves all as it was."""

from __future__ import annotations

import os
import shutil
import subprocess
from typing import Any

from . import cgroups, interfaces, offloads
from .containers import find_engine
from .npop import NPop


def inspect(npop: NPop) -> dict[str, Any]:
    facts: dict[str, Any] = {"ip": bool(shutil.which("ip")), "cores": len(os.sched_getaffinity(0))}
    facts["quota"] = cgroups.trial()
    facts["engine"] = find_engine()
    facts["interfaces"] = sorted(name for name in interfaces.packet_counts() if not name.startswith("nf"))
    if facts["ip"] and npop.trunk in facts["interfaces"]:
        facts["link"] = interfaces.describe(npop.trunk)
        facts["macvlan"] = _macvlan_trial(npop.trunk)
        try:
            facts["merging"] = list(offloads.merging(npop.trunk))
        except OSError:
            facts["merging"] = []
    return facts


def _macvlan_trial(trunk: str) -> str | None:
    """Why none can be made. It is never up, so it sends nothing."""
    name = f"nft{os.getpid()}"
    command = ["ip", "link", "add", "link", trunk, "name", name, "type", "macvlan", "mode", "private"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    interfaces.delete([name])
    return done.stderr.strip() if done.returncode else None
