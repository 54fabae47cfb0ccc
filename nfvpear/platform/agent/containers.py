"""The command lines of Podman and Docker."""

from __future__ import annotations

import contextlib
import os
import resource
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

from .errors import Refused
from .sandbox import WORKING_FOLDER

ENGINES = ("podman", "docker")
PULL_PATIENCE_S, PATIENCE_S = 20, 15
_MOST_FILES = 1 << 20
_TO_GIVE_UP_ROOT = ("SETUID", "SETGID")


def find_engine() -> str | None:
    return next(filter(shutil.which, ENGINES), None)


class Containers:
    """Those of one instance. The one that runs its command has its `name`, and all have that as a label."""

    def __init__(self, engine: str, name: str) -> None:
        self.engine, self.name = engine, name
        without_systemd = engine == "podman" and not Path("/run/systemd/system").exists()
        self._tool = [engine, *(["--cgroup-manager", "cgroupfs"] if without_systemd else [])]

    def provide(self, image: str) -> None:
        """Pulls it, unless it is here."""
        if not self._ask("image", "inspect", "--format", "{{.Id}}", image).returncode:
            return
        if image.startswith("localhost/"):
            raise Refused(f"{self.engine} has no image {image}; build or load it on the N-PoP")
        with tempfile.TemporaryFile() as output:
            pull = subprocess.Popen(
                [*self._tool, "pull", "--quiet", image],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
            try:
                if pull.wait(PULL_PATIENCE_S):
                    output.seek(0)
                    said = output.read().decode(errors="replace").strip()[-1000:]
                    raise Refused(f"{self.engine} cannot pull the image {image}: {said}")
            except subprocess.TimeoutExpired:
                threading.Thread(target=pull.wait, daemon=True).start()
                raise Refused(f"{self.engine} is still pulling the image {image}; try again later") from None

    def holder_command(self, image: str) -> list[str]:
        """Docker can join only another container's network. This one runs the N-PoP's own `cat`."""
        folders = filter(os.path.isdir, ("/usr", "/bin", "/lib", "/lib64"))
        mounts = [f"--volume={folder}:{folder}:ro" for folder in folders]
        options = [f"--name={self.name}-net", "--network=none", "--interactive", "--user=65534", *mounts]
        return [*self._run(), *options, "--entrypoint=/bin/cat", image]

    def run_command(
        self,
        image: str,
        arguments: Sequence[str],
        environment: Mapping[str, str],
        capabilities: Sequence[str],
        work: Path,
        namespace: Path,
        is_main: bool,
    ) -> list[str]:
        """With no `arguments`, the image's own command runs, in the image's own folder."""
        network = f"ns:{namespace}" if self.engine == "podman" else f"container:{self.name}-net"
        return [
            *self._run(),
            # Shares make the engine give its cgroup the CPU controller, in which the quota is then set.
            *([f"--name={self.name}", "--cpu-shares=1024"] if is_main else ["--interactive"]),
            f"--network={network}",
            f"--volume={work}:{WORKING_FOLDER}:z",
            *(f"--cap-add={name}" for name in (*capabilities, *_TO_GIVE_UP_ROOT)),
            *(f"--env={key}={value}" for key, value in environment.items()),
            *([f"--workdir={WORKING_FOLDER}", f"--entrypoint={arguments[0]}"] if arguments else []),
            image,
            *arguments[1:],
        ]

    def exec_command(self, arguments: Sequence[str]) -> list[str]:
        return [*self._tool, "exec", "--interactive", f"--workdir={WORKING_FOLDER}", self.name, *arguments]

    def pid(self, suffix: str = "") -> int | None:
        """None unless it runs."""
        form = "{{.State.Running}} {{.State.Pid}}"
        words = self._ask("container", "inspect", "--format", form, self.name + suffix).stdout.split()
        return int(words[1]) if words[:1] == ["true"] else None

    def remove(self) -> None:
        """Podman's first try fails if the container's monitor was killed."""
        listing = "ps", "--all", "--quiet", f"--filter=label=nfvpear={self.name}"
        with contextlib.suppress(FileNotFoundError):
            for _ in range(3):
                found = self._ask(*listing).stdout.split()
                if not found or not self._ask("rm", "--force", "--volumes", *found).returncode:
                    return

    def _run(self) -> list[str]:
        options = [
            "--rm",
            "--pull=never",
            "--log-driver=none",
            "--stop-timeout=0",
            f"--label=nfvpear={self.name}",
        ]
        options += ["--cap-drop=ALL", "--security-opt=no-new-privileges"]
        if self.engine == "podman":
            options.append("--http-proxy=false")
            # Its own limits may be above ours, and then no container starts.
            pids = int(Path("/proc/sys/kernel/pid_max").read_text())
            for name, kind, most in (
                ("nofile", resource.RLIMIT_NOFILE, _MOST_FILES),
                ("nproc", resource.RLIMIT_NPROC, pids),
            ):
                ours = resource.getrlimit(kind)[1]
                limit = ours if 0 <= ours < most else most
                options.append(f"--ulimit={name}={limit}:{limit}")
        return [*self._tool, "run", *options]

    def _ask(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        try:
            return subprocess.run(
                [*self._tool, *arguments],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                timeout=PATIENCE_S,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise OSError(f"{self.engine} does not answer") from None
