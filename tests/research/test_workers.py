"""Jobs in real worker processes, through a real Ctrl-C, and on a real Dask cluster on loopback."""

import json
import os
import random
import signal
import socket
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support.scenarios import line, line_data

import nfvpear
from nfvpear.bundled import IMPORT_ROOT
from nfvpear.cli.main import main
from nfvpear.research.batch import cluster
from nfvpear.research.batch.job import Job
from nfvpear.research.batch.runner import Runner

ENV = os.environ | {"PYTHONPATH": str(IMPORT_ROOT)}
WAITS = """
import os, pathlib, time, nfvpear

def place(scenario, previous, time_limit, seed):
    with open("calls", "a") as calls:
        print(seed, os.getpid(), file=calls)
    while seed == 2 and not pathlib.Path("go").exists():
        time.sleep(0.01)
    return nfvpear.solve(scenario, algorithm="first-fit")
"""
TRAVELS = """
import functools, os, pathlib, nfvpear, beside

NAME = (pathlib.Path(__file__).parent / "model.txt").read_text()

@functools.cache
def chosen():
    return NAME

def place(scenario, previous, time_limit):
    pathlib.Path("ran-here").touch()
    return beside.solve(scenario, previous, chosen())
"""
BESIDE = (
    "import nfvpear\nsolve = lambda scenario, previous, name: nfvpear.solve(scenario, previous, 'pear', name)"
)


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.json").write_text(json.dumps(line_data()))
    return tmp_path


def meet(folder, name):
    (folder / name).touch()
    wait_until(lambda: len(list(folder.iterdir())) == 3)
    return name


def test_jobs_run_at_once_and_their_results_keep_their_order(tmp_path):
    jobs = [Job(name, partial(meet, tmp_path, name)) for name in "abc"]
    assert Runner(workers=3).run(jobs, "") == ["a", "b", "c"]


def test_a_job_that_is_stuck_in_c_is_killed():
    [cause] = Runner().run([Job("", partial(sum, range(10**15)), str, most_s=0.1)], "")
    assert "overran" in cause


def test_a_stored_result_is_used_unless_it_is_damaged_or_of_other_work(tmp_path):
    def run(*tops):
        jobs = [Job("", partial(random.uniform, 0, top)) for top in tops]
        return Runner(folder=tmp_path).run(jobs, "")

    first = run(1, 2)
    assert run(1, 2, 3)[:2] == first
    for path in tmp_path.iterdir():
        path.write_text("{")
    assert not set(run(1, 2)) & set(first)


def test_ctrl_c_ends_the_workers_and_the_same_command_resumes(folder, capsys):
    def calls():
        return [row.split() for row in (folder / "calls").read_text().splitlines()]

    (folder / "waits.py").write_text(WAITS)
    (folder / "calls").touch()
    words = "compare net.json --algorithm waits.py:place --seeds 4 --workers 1 --time-limit 600 --json -o out"
    with subprocess.Popen(
        [sys.executable, "-m", "nfvpear", *words.split()],
        env=ENV,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
    ) as first:
        try:
            wait_until(lambda: len(calls()) == 3)
        finally:
            first.send_signal(signal.SIGINT)
        assert "the same command resumes" in first.communicate()[1]
    assert first.returncode == 130
    assert not Path("/proc", calls()[2][1]).exists()
    (folder / "go").touch()
    assert main(words.split()) == 0
    out, err = capsys.readouterr()
    assert [seed for seed, _ in calls()] == ["0", "1", "2", "2", "3"]
    assert [run["cost"] for run in json.loads(out)["runs"]] == [3] * 4
    assert "resuming: 5 of 8" in err
    assert not (folder / "out" / "unfinished-runs").exists()


def test_a_function_held_in_python_draws_by_its_seed():
    def fails(scenario, previous, time_limit):
        raise ValueError(np.random.random(), random.random())

    def causes():
        [row] = nfvpear.compare(line(), {"mine": fails}, seeds=2)
        assert (row["algorithm"], row["status"]) == ("mine", "failed")
        return [run["refusal"] for run in row["runs"]]

    assert (first := causes()) == causes()
    assert first[0] != first[1]


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """Its address, and the workers' folder, which has none of the tests' files."""
    home, processes = tmp_path_factory.mktemp("dask"), []
    file = home / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(kind, *words):
        command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *common, "--scheduler-file", file]
        processes.append(subprocess.Popen([*command, *words], cwd=home, env=ENV))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", home)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"], home
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_runs_files_that_its_workers_lack(dask, folder, capsys):
    for name, text in {"travels.py": TRAVELS, "beside.py": BESIDE, "model.txt": "best-fit"}.items():
        (folder / name).write_text(text)
    words = "compare net.json --algorithms travels.py:place,travels:place --requests 2 --seeds 2 --json"
    assert main([*words.split(), "--cluster", dask[0]]) == 0
    runs = json.loads(capsys.readouterr().out)["runs"]
    assert [run.get("refusal") or run["placed"] for run in runs] == [3] * 4
    assert (dask[1] / "ran-here").exists() and not (folder / "ran-here").exists()


def test_a_cluster_gives_what_this_machine_gives(dask):
    algorithms = ["first-fit", lambda scenario, previous, limit: nfvpear.solve(scenario, previous)]
    simulate = partial(
        nfvpear.simulate, line(), algorithms, arrivals=600, duration_s=30, cpu=(1, 9), seeds=2, time_limit=30
    )
    rows = simulate(cluster=dask[0])
    assert rows == simulate()
    assert [row["algorithm"] for row in rows] == ["first-fit", "<lambda>"]
    assert rows[0]["revenue_ci95"] > 0


def test_a_worker_with_other_code_is_refused(dask, monkeypatch):
    monkeypatch.setattr(cluster, "code_digest", lambda: "other")
    with pytest.raises(nfvpear.NfvpearError, match="another version"):
        nfvpear.compare(line(), "auto", cluster=dask[0])


def test_an_absent_scheduler_is_reported(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(nfvpear.NfvpearError, match="no Dask scheduler answers"):
            nfvpear.compare(line(), "auto", cluster=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
