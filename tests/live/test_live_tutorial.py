"""What a newcomer types: docs/tutorial.md, and `nfvpear demo --keep`."""

import json
import os
import re
import subprocess
import sys

import pytest
from support.scenarios import line_data

from nfvpear import bundled
from nfvpear.api.client import Client
from nfvpear.cli.main import main
from nfvpear.lab.lab import wait_for
from nfvpear.testbed import lifecycle

pytestmark = pytest.mark.live
PROGRAMS = {"nfvpear": "-m nfvpear", "ryu-manager": "-m nfvpear.network.manager.main", "python3": ""}
BOUNDARY = "--- next command ---"


@pytest.fixture
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("NFVPEAR_STATE", str(tmp_path / "state"))
    monkeypatch.setenv("PYTHONPATH", str(bundled.IMPORT_ROOT))
    monkeypatch.delenv("NFVPEAR_URL", raising=False)
    yield tmp_path / "state"
    lifecycle.down(tmp_path / "state")


def steps_of(page):
    """Each command, with the lines that the page shows of its output."""
    for language, block in re.findall(r"^```(sh|console)\n(.*?)^```", page, re.M | re.S):
        if language == "sh":
            yield block, []
        else:
            for step in re.split(r"^\$ ", block, flags=re.M)[1:]:
                command, *shown = step.splitlines()
                yield command, shown


def pattern_of(shown):
    """The lines in order. `...` is any text, and columns may be wider or narrower."""
    lines = (" ".join(line.split()) for line in shown if line.strip(" ."))
    escaped = (re.escape(line).replace(r"\.\.\.", ".*") for line in lines)
    # An idle instance may still measure a little CPU.
    return r"(?s:.*)".join(f"^{line}$".replace(r"100\ 0%", r"100\ [\d.]+%") for line in escaped)


def test_the_tutorial(state, tmp_path):
    steps = list(steps_of((bundled.IMPORT_ROOT / "docs/tutorial.md").read_text()))
    for name, arguments in PROGRAMS.items():
        (tmp_path / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {arguments} "$@"\n')
        (tmp_path / name).chmod(0o755)
    script = "ip link set lo up\n" + "".join(f"{command}\necho {BOUNDARY}\n" for command, _ in steps)
    with (tmp_path / "output").open("w") as output:
        # In a network namespace of its own, the usual ports are free.
        done = subprocess.run(
            ["unshare", "--net", "bash", "-ec", script],
            cwd=tmp_path,
            env=os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            timeout=240,
        )
    said = (tmp_path / "output").read_text()
    assert done.returncode == 0, said
    assert len(steps) > 15
    for (command, shown), printed in zip(steps, said.split(BOUNDARY)[:-1], strict=True):
        squeezed = "\n".join(" ".join(line.split()) for line in printed.splitlines())
        assert re.search(pattern_of(shown), squeezed, re.M), f"{command}\n{printed}"
    assert (tmp_path / "plan.png").stat().st_size > 5000


def test_a_kept_demo_outlives_its_command_until_it_is_stopped(state, tmp_path, capsys):
    npops = [{"name": "p2", "switch": "s2", "cpu": 100, "cores": 0.1}]
    (tmp_path / "s.json").write_text(json.dumps(line_data(npops=npops, control={"interval_s": 0.3})))
    command = [sys.executable, "-m", "nfvpear", "demo", str(tmp_path / "s.json"), "--keep"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"NFVPEAR_STATE={state} nfvpear testbed down" in done.stdout
    client = Client(re.search(r"Dashboard: +(\S+)", done.stdout)[1])
    ping = [*command[:3], "testbed", "exec", "h1", "--", "ping", "-c", "1", "-W", "5", "10.0.0.2"]
    assert subprocess.run(ping, capture_output=True).returncode == 0

    second = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (second.returncode, "already up" in second.stderr) == (1, True)
    assert client.health()["healthy"]

    assert main(["testbed", "down"]) == 0
    wait_for(
        "the controller to stop",
        lambda: main(["status", "--url", client.url]) and "no controller listens" in capsys.readouterr().err,
    )
