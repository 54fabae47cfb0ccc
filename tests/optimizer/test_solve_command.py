"""`nfvpear solve`."""

import argparse
import json
import os
import pty
import signal
import subprocess
import sys

import pytest
from tiny_scenarios import chain, line

from nfvpear import InputError, check, solve
from nfvpear.cli import solve as command
from nfvpear.files.typed import build_placement
from nfvpear.research.experiments.workloads import nfv_pear as workloads

ALONE = (
    "import argparse, sys; from nfvpear.cli import solve; parser = argparse.ArgumentParser(); "
    "solve.add_arguments(parser); sys.exit(solve.run(parser.parse_args()))"
)


@pytest.fixture
def saved(tmp_path):
    def save(value):
        path = tmp_path / f"{type(value).__name__}.json"
        path.write_text(json.dumps(value.to_dict()))
        return str(path)

    return save


def run(*arguments):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return command.run(parser.parse_args(arguments))


def test_json_is_the_placement_alone(saved, capsys):
    scenario = line(chain("a", 10))
    assert run(saved(scenario), "--json", "--algorithm", "literal", "--seed", "3") == 0
    out, err = capsys.readouterr()
    assert (check(scenario, build_placement(json.loads(out))), err) == ([], "")


def test_the_summary_shows_changes_and_rejections(saved, capsys):
    previous = solve(line(chain("a", 10), chain("gone", 5)))
    scenario = line(chain("a", 40), chain("b", 5), chain("wide", 1, mbps=500))
    assert run(saved(scenario), "--previous", saved(previous)) == 3
    out = capsys.readouterr().out
    for words in (
        "optimal: cost 2, bound 2; 2 of 3 chains placed",
        "fw-2 on p2: carries 45 of 100 cpu",
        "a: s1 > s2 [fw-2] > s3",
        "start fw-2 on p2, 100 cpu",
        "stop fw-1 on p2",
        "move chain a from s1 > s2 [fw-1] > s3",
        "add chain b",
        "remove chain gone",
        "wide: impossible: it needs 500 Mbit/s",
    ):
        assert words in out


@pytest.mark.parametrize(
    "flags", [("--objective", "speed"), ("--time-limit", "0"), ("--previous", "missing.json")]
)
def test_bad_input_is_an_input_error(saved, flags):
    with pytest.raises(InputError, match=flags[1]):
        run(saved(line()), *flags)


def test_a_terminal_sees_progress_and_ctrl_c_prints_the_best_so_far(saved):
    scenario = workloads.generate("loose", 0, switches=300, chains=300)
    screen, terminal = pty.openpty()
    arguments = [sys.executable, "-c", ALONE, saved(scenario), "--json", "--time-limit", "600"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while b"300 placed, cost" not in shown:
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        placement = build_placement(json.load(process.stdout))
    os.close(screen)
    assert (process.returncode, placement.status, check(scenario, placement)) == (0, "feasible", [])
