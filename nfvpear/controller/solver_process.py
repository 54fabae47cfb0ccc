"""Runs the optimiser in a process of its own, so that it never holds up OpenFlow or REST."""

import contextlib
import faulthandler
import gc
import math
import os
import pickle
import queue
import select
import signal
import subprocess
import sys
import threading
import time
import traceback
from dataclasses import replace
from typing import IO

from nfvpear.bundled import IMPORT_ROOT
from nfvpear.controller.planner.interruption import Interrupted
from nfvpear.errors import InputError, NfvpearError
from nfvpear.model.algorithm_names import is_own
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.optimizer.algorithms import AlgorithmError, load
from nfvpear.optimizer.options import Options

GRACE_S = 60
OWN_GRACE_S, OWN_STOPPING_S = 3, 0.5
"""A user's algorithm that can't be stopped, as inside a call into C, then ends with its process."""
POLL_S, MOST_POLLING_SHARE = 0.01, 0.1
"""Looking for a fault takes longer on a large network, and is then done less often."""
STOP = None
"""Sent in place of a request. A signal could overtake one, or kill a worker that is starting."""

Request = tuple[Scenario, Placement, Options]


class SolverProcess:
    def __init__(self) -> None:
        self._worker, self._is_closed = self._spawn(), False
        self._last_own: object = None

    def __call__(self, scenario: Scenario, previous: Placement, options: Options) -> Placement:
        """Raises Interrupted if `options.should_stop` ended the solve."""
        if is_own(options.algorithm):
            # Another version of a file must not get the modules that the last one imported.
            if self._last_own not in (None, options.algorithm):
                self._replace()
            self._last_own = options.algorithm
        if self._worker.poll() is not None:
            self._worker = self._spawn()
        requests, answers = self._worker.stdin, self._worker.stdout
        assert requests and answers
        began = time.monotonic()
        try:
            _send((scenario, previous, replace(options, should_stop=None)), requests)
            _await_answer(requests, answers, options)
            answer, is_reusable = pickle.load(answers)
        except Interrupted:
            self._replace()
            raise
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            self._replace()
            if not is_own(options.algorithm):
                raise NfvpearError(f"the optimiser's process failed: {error}") from None
            is_late = time.monotonic() - began > options.overrun_at + OWN_GRACE_S
            cause = (
                f"overran its time limit of {options.time_limit:g} s" if is_late else "crashed its process"
            )
            raise AlgorithmError(f"algorithm {options.algorithm} {cause}") from None
        if not is_reusable:
            self._replace()
        if isinstance(answer, InputError | Interrupted | AlgorithmError):
            raise answer
        if not isinstance(answer, Placement):
            raise NfvpearError(f"the optimiser failed: {answer}")
        return answer

    def close(self) -> None:
        self._is_closed = True
        self._end_worker()

    def _end_worker(self) -> None:
        if self._worker.returncode is None:
            # The group is the worker's own, and holds whatever a user's algorithm has started.
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._worker.pid, signal.SIGKILL)
        self._worker.wait()

    def _replace(self) -> None:
        """At once, so that the new one has loaded the optimiser before a fault needs it."""
        self._end_worker()
        if not self._is_closed:
            self._worker = self._spawn()

    @staticmethod
    def _spawn() -> subprocess.Popen[bytes]:
        # In a session of its own, so that Ctrl-C reaches the controller alone.
        command = [sys.executable, "-u", "-m", __name__, _working_folder()]
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=IMPORT_ROOT, start_new_session=True
        )


def _working_folder() -> str:
    try:
        return os.getcwd()
    except OSError:
        return "/"


def _send(message: object, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _await_answer(requests: IO[bytes], answers: IO[bytes], options: Options) -> None:
    deadline, pause_s = time.monotonic() + options.time_limit + GRACE_S, POLL_S
    should_stop, stop_by = options.should_stop, math.inf
    while not select.select([answers], [], [], pause_s)[0]:
        if time.monotonic() > deadline:
            raise TimeoutError("it ran far past its time limit")
        if time.monotonic() > stop_by:
            raise Interrupted
        cpu_before = time.thread_time()
        if should_stop and should_stop():
            _send(STOP, requests)
            should_stop = None
            stop_by = time.monotonic() + OWN_STOPPING_S if is_own(options.algorithm) else stop_by
        pause_s = max(POLL_S, (time.thread_time() - cpu_before) / MOST_POLLING_SHARE)


def _listen(requests: IO[bytes], inbox: queue.SimpleQueue[Request | None]) -> None:
    """Ends the worker when the controller ends, however that ends, and even during a solve."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    except (EOFError, pickle.UnpicklingError):
        os._exit(0)
    except BaseException:
        traceback.print_exc()
        os._exit(1)


def _serve() -> None:
    # A user's algorithm may print, or read its input. Neither is to reach the pipes.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    from nfvpear.optimizer.own_algorithm import is_still_running
    from nfvpear.optimizer.solve import optimize

    with contextlib.suppress(OSError):
        os.chdir(sys.argv[1])

    def give_up_if_told() -> bool:
        # Raising spares the fault the wait for an answer that would be named, explained, checked and dropped.
        if not inbox.empty():
            raise Interrupted
        return False

    inbox = queue.SimpleQueue[Request | None]()
    threading.Thread(target=_listen, args=[requests, inbox], daemon=True).start()
    gc.freeze()
    while True:
        if (request := inbox.get()) is not STOP:
            scenario, previous, options = request
            answer: Placement | NfvpearError | Interrupted | str
            try:
                if is_own(options.algorithm):
                    load(options.algorithm)
                    # This watchdog needs no interpreter lock, and logs where the algorithm was.
                    faulthandler.dump_traceback_later(options.overrun_at + OWN_GRACE_S, exit=True)
                answer = optimize(scenario, previous, replace(options, should_stop=give_up_if_told))
            except (InputError, Interrupted, AlgorithmError) as refusal:
                answer = refusal.with_traceback(None)
            except Exception as error:
                if not isinstance(error, NfvpearError):
                    traceback.print_exc()
                answer = str(error)
            faulthandler.cancel_dump_traceback_later()
            with contextlib.suppress(BrokenPipeError):
                _send((answer, not is_still_running()), answers)


if __name__ == "__main__":
    _serve()
