"""A driver that starts nothing, and writes down what it is asked."""

from dataclasses import replace

from nfvpear.platform.driver import FunctionRefused, InstanceStatus, PlatformError


class FakePlatform:
    def __init__(self, refuses=None):
        self.instances, self.specs, self.journal, self.refuses = {}, {}, [], refuses

    def deploy(self, spec):
        self.journal.append(f"deploy {spec.id}")
        self.specs[spec.id] = spec
        self.instances[spec.id] = InstanceStatus(spec.id, spec.npop, spec.function, spec.fingerprint)

    def enable(self, npop, instance_id):
        self.journal.append(f"enable {instance_id}")
        if instance_id not in self.instances:
            raise PlatformError(f"N-PoP {npop}: the instance is not deployed")
        if self.instances[instance_id].function == self.refuses:
            raise FunctionRefused("function.click:3: unknown element 'Frob'")
        self.instances[instance_id] = replace(
            self.instances[instance_id], pid=len(self.journal), engine="fake"
        )
        return self.instances[instance_id]

    def disable(self, npop, instance_id):
        self.instances[instance_id] = replace(self.instances[instance_id], pid=None)

    def remove(self, npop, instance_id):
        self.journal.append(f"remove {instance_id}")
        del self.instances[instance_id]

    def list(self, npop):
        return [status for status in self.instances.values() if status.npop == npop]
