"""Runs the optimiser in a process of its own, so that it never holds up OpenFlow or REST."""

import contextlib
import gc
import os
import pickle
import queue
import select
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from typing import IO

from nfvpear.bundled import IMPORT_ROOT
from nfvpear.controller.planner.interruption import Interrupted
from nfvpear.errors import InputError, NfvpearError
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Scenario
from nfvpear.optimizer.options import Options

GRACE_S = 60
POLL_S, MOST_POLLING_SHARE = 0.01, 0.1
"""Looking for a fault takes longer on a large network, and is then done less often."""
STOP = None
"""Sent in place of a request. A signal could overtake one, or kill a worker that is starting."""

Request = tuple[Scenario, Placement, Options]


class SolverProcess:
    def __init__(self) -> None:
        self._worker = self._spawn()

    def __call__(self, scenario: Scenario, previous: Placement, options: Options) -> Placement:
        """Raises Interrupted if `options.should_stop` ended the solve."""
        if self._worker.poll() is not None:
            self._worker = self._spawn()
        requests, answers = self._worker.stdin, self._worker.stdout
        assert requests and answers
        try:
            _send((scenario, previous, replace(options, should_stop=None)), requests)
            _await_answer(requests, answers, options.time_limit + GRACE_S, options.should_stop)
            answer = pickle.load(answers)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            self.close()
            raise NfvpearError(f"the optimiser's process failed: {error}") from None
        if isinstance(answer, InputError | Interrupted):
            raise answer
        if not isinstance(answer, Placement):
            raise NfvpearError(f"the optimiser failed: {answer}")
        return answer

    def close(self) -> None:
        self._worker.kill()
        self._worker.wait()

    @staticmethod
    def _spawn() -> subprocess.Popen[bytes]:
        # In a session of its own, so that Ctrl-C reaches the controller alone.
        command = [sys.executable, "-m", __name__]
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=IMPORT_ROOT, start_new_session=True
        )


def _send(message: object, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _await_answer(
    requests: IO[bytes], answers: IO[bytes], patience_s: float, should_stop: Callable[[], bool] | None
) -> None:
    deadline, pause_s = time.monotonic() + patience_s, POLL_S
    while not select.select([answers], [], [], pause_s)[0]:
        if time.monotonic() > deadline:
            raise TimeoutError("it ran far past its time limit")
        cpu_before = time.thread_time()
        if should_stop and should_stop():
            _send(STOP, requests)
            should_stop = None
        pause_s = max(POLL_S, (time.thread_time() - cpu_before) / MOST_POLLING_SHARE)


def _listen(inbox: queue.SimpleQueue[Request | None]) -> None:
    """Ends the worker when the controller ends, however that ends, and even during a solve."""
    try:
        while True:
            inbox.put(pickle.load(sys.stdin.buffer))
    except (EOFError, pickle.UnpicklingError):
        os._exit(0)
    except BaseException:
        traceback.print_exc()
        os._exit(1)


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    from nfvpear.optimizer.solve import optimize

    def give_up_if_told() -> bool:
        # Raising spares the fault the wait for an answer that would be named, explained, checked and dropped.
        if not inbox.empty():
            raise Interrupted
        return False

    inbox = queue.SimpleQueue[Request | None]()
    threading.Thread(target=_listen, args=[inbox], daemon=True).start()
    gc.freeze()
    while True:
        if (request := inbox.get()) is not STOP:
            scenario, previous, options = request
            answer: Placement | InputError | Interrupted | str
            try:
                answer = optimize(scenario, previous, replace(options, should_stop=give_up_if_told))
            except (InputError, Interrupted) as refusal:
                answer = refusal.with_traceback(None)
            except Exception as error:
                if not isinstance(error, NfvpearError):
                    traceback.print_exc()
                answer = str(error)
            with contextlib.suppress(BrokenPipeError):
                _send(answer, answers)


if __name__ == "__main__":
    _serve()
