"""An N-PoP's own sshd, with its own host key and home, listening inside its namespace alone."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

from nfvpear.errors import NfvpearError
from nfvpear.system.keys import ensure_key
from nfvpear.testbed.namespaces import MS_BIND, mount

USER = "nfvpear"
HOST, USUAL_PORT = "127.0.0.1", 22


def start(home: Path, client_key: str) -> tuple[str, int]:
    """Call it inside the N-PoP's namespaces. Returns the host key and the port."""
    (home / "bin").mkdir(parents=True)
    (home / "bin/python3").symlink_to(Path(sys.executable).resolve())
    (home / "authorized_keys").write_text(client_key + "\n")
    host_key = ensure_key(home / "host_key")
    # An account that only this N-PoP sees: root's own may be locked, and its home is not ours to fill.
    (home / "passwd").write_text(f"{Path('/etc/passwd').read_text()}{USER}:*:0:0::{home}:/bin/sh\n")
    mount(home / "passwd", "/etc/passwd", flags=MS_BIND)
    # sshd needs it. A /run of the N-PoP's own would hide the state of Podman and the socket of Docker.
    Path("/run/sshd").mkdir(mode=0o755, exist_ok=True)
    port = _free_port()
    settings = {
        "ListenAddress": f"{HOST}:{port}",
        "HostKey": f'"{home}/host_key"',
        "AuthorizedKeysFile": "%h/authorized_keys",
        "AuthenticationMethods": "publickey",
        "AllowUsers": USER,
        "PermitRootLogin": "prohibit-password",
        "StrictModes": "no",
        "UsePAM": "no",
        "DisableForwarding": "yes",
        "PermitTTY": "no",
        "LogLevel": "ERROR",
        "PidFile": "none",
        "Subsystem": "sftp internal-sftp",
        "SetEnv": f'"PATH={home}/bin:{os.environ["PATH"]}"',
    }
    (home / "sshd_config").write_text("".join(f"{key} {value}\n" for key, value in settings.items()))
    log = home / "sshd.log"
    daemon = subprocess.Popen([shutil.which("sshd") or "sshd", "-D", "-f", home / "sshd_config", "-E", log])
    deadline = time.monotonic() + 20
    while not _is_listening(port):
        if daemon.poll() is not None or time.monotonic() > deadline:
            raise NfvpearError(f"sshd did not start: {log.read_text().strip() if log.exists() else ''}")
        time.sleep(0.005)
    return host_key, port


def _free_port() -> int:
    """A script's own host may run an sshd already."""
    with socket.create_server((HOST, 0 if _is_listening(USUAL_PORT) else USUAL_PORT)) as trial:
        return int(trial.getsockname()[1])


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
