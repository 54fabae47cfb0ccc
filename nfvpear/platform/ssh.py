"""A kept SSH connection to the agent on one N-PoP."""

import contextlib
import io
import json
import secrets
import socket
import threading
from pathlib import Path
from typing import Any

import paramiko

from nfvpear.model.scenario import SshLogin
from nfvpear.platform.driver import FunctionRefused, PlatformError
from nfvpear.platform.uploads import Program, program

REMOTE_FOLDER = ".nfvpear"
CONNECT_TIMEOUT_S = 10
ANSWER_TIMEOUT_S = 30
_LINK_ERRORS = (OSError, EOFError, ValueError, paramiko.SSHException)


class AgentLink:
    def __init__(self, npop: str, login: SshLogin, key_file: Path) -> None:
        self._npop, self._login, self._key_file = npop, login, key_file
        self._lock = threading.Lock()
        self._client: paramiko.SSHClient | None = None

    def ask(self, verb: str, answer_within_s: float = ANSWER_TIMEOUT_S, **arguments: Any) -> Any:
        line = json.dumps({"verb": verb, **arguments}).encode() + b"\n"
        with self._lock:
            try:
                reply = self._ask_on_kept_connection(line, answer_within_s)
                if reply is None:
                    self._connect()
                    reply = self._exchange(line, answer_within_s + CONNECT_TIMEOUT_S)
            except _LINK_ERRORS as error:
                self.close()
                where = f"{self._login.user}@{self._login.host}:{self._login.port}"
                raise PlatformError(f"N-PoP {self._npop} ({where}): {_explain(error)}") from None
        if "refused" in reply:
            raise FunctionRefused(reply["refused"])
        if "error" in reply:
            raise PlatformError(f"N-PoP {self._npop}: {reply['error']}")
        return reply["result"]

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()

    def _ask_on_kept_connection(self, line: bytes, timeout_s: float) -> Any:
        """None when there is none, or it has died unnoticed. Every request is safe to repeat."""
        try:
            return self._exchange(line, timeout_s) if self._client else None
        except TimeoutError:
            raise
        except _LINK_ERRORS:
            return None

    def _exchange(self, line: bytes, timeout_s: float) -> Any:
        self._channel.settimeout(timeout_s)
        self._channel.sendall(line)
        if answer := self._answers.readline():
            return json.loads(answer)
        raise EOFError(f"the agent ended: {self._channel.recv_stderr(2000).decode(errors='replace').strip()}")

    def _connect(self) -> None:
        self.close()
        self._client = client = paramiko.SSHClient()
        self._trust_host_key(client)
        client.connect(
            self._login.host,
            self._login.port,
            self._login.user,
            pkey=paramiko.Ed25519Key.from_private_key_file(str(self._key_file)),
            allow_agent=False,
            look_for_keys=False,
            timeout=CONNECT_TIMEOUT_S,
            banner_timeout=CONNECT_TIMEOUT_S,
            auth_timeout=CONNECT_TIMEOUT_S,
        )
        transport = client.get_transport()
        transport.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with client.open_sftp() as sftp:
            sftp.get_channel().settimeout(ANSWER_TIMEOUT_S)
            agent, runner = (_upload(sftp, program(package)) for package in ("platform/agent", "runner"))
        self._channel = transport.open_session(timeout=CONNECT_TIMEOUT_S)
        as_root = 'test "$(id -u)" = 0 || as_root="sudo -n"; exec $as_root'
        self._channel.exec_command(f"{as_root} python3 -IS {agent} {runner}")
        self._answers = self._channel.makefile("rb")

    def _trust_host_key(self, client: paramiko.SSHClient) -> None:
        login = self._login
        client.set_missing_host_key_policy(paramiko.RejectPolicy())
        if not login.host_key:
            client.load_system_host_keys()
            return
        name = login.host if login.port == 22 else f"[{login.host}]:{login.port}"
        entry = None
        with contextlib.suppress(paramiko.hostkeys.InvalidHostKey):
            entry = paramiko.hostkeys.HostKeyEntry.from_line(f"{name} {login.host_key}")
        if not entry:
            raise ValueError("ssh.host_key is no public key, such as 'ssh-ed25519 AAAA...'")
        client.get_host_keys().add(name, entry.key.get_name(), entry.key)


def _upload(sftp: paramiko.SFTPClient, upload: Program) -> str:
    path = f"{REMOTE_FOLDER}/{upload.file_name}"
    try:
        sftp.stat(path)
    except FileNotFoundError:
        with contextlib.suppress(OSError):
            sftp.mkdir(REMOTE_FOLDER, 0o700)
        draft = f"{path}.{secrets.token_hex(4)}"
        sftp.putfo(io.BytesIO(upload.content), draft)
        sftp.posix_rename(draft, path)
    return path


def _explain(error: Exception) -> str:
    if isinstance(error, paramiko.BadHostKeyException):
        return (
            f"its SSH host key has changed: {error.key.fingerprint} is not the one on record, "
            f"{error.expected_key.fingerprint}. If it was reinstalled, update ssh.host_key or known_hosts"
        )
    if isinstance(error, paramiko.AuthenticationException):
        return "it refuses our key; add the line from `nfvpear platform --public-key` to its authorized_keys"
    if isinstance(error, TimeoutError):
        return "it does not answer"
    if "not found in known_hosts" in str(error):
        return "its host key is unknown; give it as ssh.host_key, or add it to ~/.ssh/known_hosts"
    return str(error) or type(error).__name__
