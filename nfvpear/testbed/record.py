"""What is written down about a testbed, so that other commands can use it and remove it."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from nfvpear.errors import NfvpearError
from nfvpear.platform.agent import processes
from nfvpear.system import storage
from nfvpear.testbed import namespaces

log = logging.getLogger(__name__)
Address = tuple[str, int]
FORMAT = 1
RECORD = "testbed.json"


@dataclass(frozen=True)
class TestbedRecord:
    folder: Path
    mark: str
    """Carried by each of its network namespaces."""
    supervisor: int = 0
    supervisor_identity: str | None = None
    nodes: dict[str, int] = field(default_factory=dict)
    """A process on each host and N-PoP."""
    notes: list[str] = field(default_factory=list)
    ready: bool = False
    attached: dict[str, str | None] | None = None
    """Where the nodes are those of a script's own Mininet: the identity of each one's process."""

    @staticmethod
    def read(folder: Path) -> "TestbedRecord | None":
        try:
            data = storage.read_json(folder / RECORD, FORMAT)
        except (FileNotFoundError, NotADirectoryError):
            return None
        del data["format"]
        return TestbedRecord(folder, **data)

    @staticmethod
    def find(state: Path) -> "TestbedRecord | None":
        """The state folder's testbed, if it is up."""
        record = TestbedRecord.read(storage.testbed_folder(state))
        return record if record and record.ready and record.is_running() else None

    def save(self) -> None:
        data = {key: value for key, value in asdict(self).items() if key != "folder" and value is not None}
        storage.write_json(self.folder / RECORD, {"format": FORMAT, **data})

    def is_running(self) -> bool:
        identity = self.supervisor_identity
        return identity is not None and processes.identity(self.supervisor) == identity

    @property
    def scenario_file(self) -> Path:
        return self.folder / "scenario.json"

    @property
    def log_file(self) -> Path:
        return self.folder / "testbed.log"

    def process_on(self, node: str) -> int:
        """One whose namespaces are the node's. All switches share theirs."""
        # Nodes may have come and gone since this was read.
        pid = (TestbedRecord.read(self.folder) or self).nodes.get(node, self.supervisor)
        if self.attached is None:
            is_alive = namespaces.is_marked(pid, self.mark)
        else:
            is_alive = processes.identity(pid) == self.attached[node]
        if not is_alive:
            raise NfvpearError(f"{node} has died; take the testbed down and up again")
        return pid

    def controllers(self) -> list[Address]:
        data = storage.read_json(self.folder / "openflow.json", FORMAT)
        return [(each["host"], each["port"]) for each in (data, *data.get("others", ()))]

    def set_controllers(self, addresses: Sequence[Address]) -> None:
        first, *others = ({"host": host, "port": port} for host, port in addresses)
        storage.write_json(self.folder / "openflow.json", {"format": FORMAT, **first, "others": others})

    def point_switches_at(self, host: str, port: int) -> None:
        """The switches follow a lone controller. Of several, none may take another's place."""
        if len(named := self.controllers()) == 1:
            self.set_controllers([(host, port)])
        elif port not in (ports := [each for _, each in named]):
            log.warning("the testbed's switches call the ports %s, and this controller has %d", ports, port)
