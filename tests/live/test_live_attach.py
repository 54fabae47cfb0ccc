"""Chains on a Mininet network that a script has built."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from support.live import assert_nothing_left, footprint

from nfvpear import bundled

pytestmark = pytest.mark.live
HERE = Path(__file__).parent


def run(script, folder, typed=""):
    before = footprint()
    done = subprocess.run(
        [sys.executable, HERE / "own_switches.py", script, folder],
        env=os.environ
        | {"NFVPEAR_STATE": str(folder), "HOME": str(folder), "PYTHONPATH": str(bundled.IMPORT_ROOT)},
        input=typed,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout
    assert_nothing_left(before)
    assert not (folder / "testbed").exists()
    return done.stdout


def test_a_script_gets_chains_and_then_its_network_back(tmp_path):
    assert "all is well" in run(HERE / "attaching_script.py", tmp_path)


def test_the_example(tmp_path):
    assert "0% dropped (2/2 received)" in run(
        bundled.IMPORT_ROOT / "mininet/own_network.py", tmp_path, "pingall\n"
    )
