"""What is written down about a testbed, so that other commands can use it and remove it."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

from nfvpear.platform.agent import processes
from nfvpear.system import storage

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
        data = {key: value for key, value in asdict(self).items() if key != "folder"}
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

    def controller_address(self) -> tuple[str, int]:
        data = storage.read_json(self.folder / "openflow.json", FORMAT)
        return data["host"], data["port"]

    def point_switches_at(self, host: str, port: int) -> None:
        storage.write_json(self.folder / "openflow.json", {"format": FORMAT, "host": host, "port": port})
