"""Runs each job in a process of its own, on this machine.

Even a single job gets one. `solve` answers Ctrl-C with its best so far, which must not pass for a result;
and a user's algorithm may print, crash, or leave something behind for the next job.
"""

import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path

from nfvpear.errors import NfvpearError
from nfvpear.research.batch.job import Job, Update, on_progress

REPORT_S = 0.1
CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # A container sees all cores, and may use only its quota.
    with suppress(OSError, ValueError):
        quota, period = map(int, CPU_QUOTA.read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


def run_locally(jobs: Sequence[Job], workers: int) -> Generator[Update, None, None]:
    # A forked worker starts at once, and has the caller's lambdas and models.
    context = multiprocessing.get_context("fork")
    waiting = list(reversed(range(len(jobs))))
    busy: dict[Connection, tuple[int, BaseProcess]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                number, (ours, theirs) = waiting.pop(), context.Pipe(duplex=False)
                started = context.Process(target=_serve, args=(number, jobs[number], theirs))
                started.start()
                busy[ours] = number, started
                theirs.close()
            ready = wait(list(busy))
            for pipe in [pipe for pipe in busy if pipe in ready]:
                number, process = busy[pipe]
                try:
                    update = pipe.recv()
                except (EOFError, OSError):
                    process.join(1)
                    update = Update(number, 1, True, jobs[number].crashed(_ending(process.exitcode)))
                if isinstance(update, Exception):
                    raise update
                if update.is_done:
                    _end(pipe, busy.pop(pipe)[1])
                yield update
    finally:
        for pipe, (_, process) in busy.items():
            _end(pipe, process)


def _end(pipe: Connection, process: BaseProcess) -> None:
    with suppress(ProcessLookupError, PermissionError):
        if process.pid:
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.join()
    pipe.close()


def _ending(status: int | None) -> str:
    if status == -signal.SIGALRM:
        return "it overran its time limit, and had to be killed"
    if status and status < 0:
        return f"its process was killed: {signal.strsignal(-status)}"
    return f"its process exited with {status}"


def _serve(number: int, job: Job, pipe: Connection) -> None:
    # In a group of its own, it gets no Ctrl-C, and its children end with it.
    os.setpgid(0, 0)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # The default action needs no Python, so it also ends a call that is stuck in C.
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, min(job.most_s, 1e8))
    os.dup2(2, 1)
    sys.stdout, due = sys.stderr, 0.0

    def report(share: float) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + REPORT_S
            pipe.send(Update(number, share))

    on_progress.set(report)
    try:
        answer: Update | Exception = Update(number, 1, True, job.result())
    except NfvpearError as error:
        answer = error
    with suppress(ConnectionError):
        pipe.send(answer)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.killpg(0, signal.SIGKILL)
