"""A driver and probe that start nothing, and write down what they are asked."""

import time
from collections import Counter
from dataclasses import replace
from itertools import count

from nfvpear.platform.client import PlatformDown
from nfvpear.platform.driver import FunctionRefused, InstanceStatus, Measurement, PlatformError, Pulse


class FakePlatform:
    def __init__(self, refuses=None):
        self.instances, self.specs, self.journal, self.refuses = {}, {}, [], refuses
        self.silent, self.peak_cores = set(), Counter()
        self.is_down, self.refusing_npops = False, set()
        self.output = ""
        self._pids, self._last_pid = count(100), {}

    def deploy(self, spec):
        self._reach(spec.npop)
        self.journal.append(f"deploy {spec.id}")
        old, self.specs[spec.id] = self.specs.get(spec.id), spec
        status = InstanceStatus(spec.id, spec.npop, spec.function, spec.fingerprint, cores=spec.cores)
        if spec.id in self.instances and replace(old, cores=spec.cores) == spec:
            status = replace(status, pid=self.instances[spec.id].pid)
        self.instances[spec.id] = status

    def enable(self, npop, instance_id):
        self._reach(npop)
        self.journal.append(f"enable {instance_id}")
        if not (status := self.instances.get(instance_id)):
            raise PlatformError(f"N-PoP {npop}: the instance is not deployed")
        if status.function == self.refuses or npop in self.refusing_npops:
            raise FunctionRefused("function.click:3: unknown element 'Frob'")
        pid = self._last_pid[instance_id] = status.pid or next(self._pids)
        self.instances[instance_id] = replace(status, pid=pid, engine="fake")
        cores = sum(status.cores for status in self.list(npop) if status.pid)
        self.peak_cores[npop] = max(self.peak_cores[npop], cores)
        return self.instances[instance_id]

    def disable(self, npop, instance_id):
        self.instances[instance_id] = replace(self.instances[instance_id], pid=None)

    def remove(self, npop, instance_id):
        self._reach(npop)
        self.journal.append(f"remove {instance_id}")
        del self.instances[instance_id]

    def watch(self, npop, longest_s, patience_s):
        time.sleep(0.02)
        last = self._last_pid
        return tuple(
            Pulse(s.id, last.get(s.id), "running" if s.pid else "died" if s.id in last else "idle")
            for s in self.measure(npop)
        )

    def has_click(self, npop):
        return False

    def measure(self, npop):
        self._reach(npop, directly=True)
        return [Measurement(**vars(s)) for s in self.instances.copy().values() if s.npop == npop]

    def logs(self, npop, instance_id, after, most):
        self._reach(npop, directly=True)
        return self.output[after:][-most:], len(self.output)

    def capture(self, npop, instance_id, side):
        while True:
            self._reach(npop, directly=True)
            time.sleep(0.01)
            yield b""

    def list(self, npop):
        self._reach(npop)
        return [status for status in self.instances.copy().values() if status.npop == npop]

    def _reach(self, npop, directly=False):
        if self.is_down and not directly:
            raise PlatformDown("the NFV platform does not answer")
        if npop in self.silent:
            raise PlatformError(f"N-PoP {npop}: it does not answer")
