"""A kept SSH connection to the agent on one N-PoP."""

import contextlib
import io
import json
import secrets
import shlex
import socket
import threading
import time
from functools import cache
from pathlib import Path
from typing import Any

import paramiko

from nfvpear.model.scenario import SshLogin
from nfvpear.platform.driver import FunctionRefused, PlatformError
from nfvpear.platform.known_hosts import HostKeys, Untrusted
from nfvpear.platform.uploads import Program, program

REMOTE_FOLDER = ".nfvpear"
CONNECT_TIMEOUT_S, LONGEST_CONNECT_TIMEOUT_S = 10, 80
"""It grows while logins are slow or run out of time. Else an overloaded N-PoP would only get more logins."""
ANSWER_TIMEOUT_S = 30
FIRST_PAUSE_S, LONGEST_PAUSE_S = 6, 60
"""OpenSSH 9.8 charges an address 5 s for a failed login, and locks it out once it owes 15."""


class _Refused(Exception):
    """The N-PoP answers, and logging in again at once would end the same way."""


class _Late(TimeoutError):
    """The answer may still come."""


class _Backoff:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._cause, self._until, self._pause_s = "", 0.0, 0.0
        self.timeout_s: float = CONNECT_TIMEOUT_S

    def check(self) -> None:
        if time.monotonic() < self._until:
            raise _Refused(self._cause)

    def fail(self, cause: str) -> _Refused:
        if time.monotonic() >= self._until:
            self._pause_s = min(LONGEST_PAUSE_S, 2 * self._pause_s or FIRST_PAUSE_S)
            self._cause, self._until = cause, time.monotonic() + self._pause_s
        return _Refused(cause)

    def reset(self) -> None:
        self._pause_s = 0

    def took(self, seconds: float) -> None:
        """A login did, whether it ended in an answer or ran out of time."""
        self.timeout_s = min(LONGEST_CONNECT_TIMEOUT_S, max(CONNECT_TIMEOUT_S, 3 * seconds))


@cache
def _backoff_of(_login: SshLogin, _key_file: Path) -> _Backoff:
    """One for all connections of this process, since the server counts them together."""
    return _Backoff()


class _Transport(paramiko.Transport):
    def __init__(self, connection: socket.socket, host_keys: HostKeys, timeout_s: float) -> None:
        super().__init__(connection)
        self._trusted = host_keys
        self.banner_timeout = self.auth_timeout = self.channel_timeout = timeout_s

    @property
    def preferred_keys(self) -> tuple[str, ...]:
        return self._trusted.ranked(super().preferred_keys)


class AgentLink:
    def __init__(self, npop: str, login: SshLogin, key_file: Path, trunk: str) -> None:
        self._npop, self._login, self._key_file, self._trunk = npop, login, key_file, trunk
        self._lock, self._backoff = threading.Lock(), _backoff_of(login, key_file)
        self._transport: _Transport | None = None
        self._received = bytearray()
        self._start_s = 0.0
        """How long the agent took to give its first answer. A machine that slow may be as late with any."""
        self._unanswered: tuple[bytes, float] | None = None
        """The request that was sent last, and when."""

    def ask(self, verb: str, answer_within_s: float = ANSWER_TIMEOUT_S, **arguments: Any) -> Any:
        """If the answer is late, asking the same again soon goes on waiting for it."""
        request = {"verb": verb, "npop": self._npop, "trunk": self._trunk, **arguments}
        line = json.dumps(request).encode() + b"\n"
        with self._lock:
            try:
                reply = self._ask_on_kept_connection(line, max(answer_within_s, self._start_s))
                if reply is None:
                    reply = self._ask_on_new_connection(line, answer_within_s)
            except Exception as error:  # paramiko raises many kinds, with no common base.
                if not isinstance(error, _Late):
                    self.close()
                where = f"{self._login.user}@{self._login.host}:{self._login.port}"
                raise PlatformError(f"N-PoP {self._npop} ({where}): {_explain(error)}") from None
        if "refused" in reply:
            raise FunctionRefused(reply["refused"])
        if "error" in reply:
            raise PlatformError(f"N-PoP {self._npop}: {reply['error']}")
        return reply["result"]

    def another(self) -> "AgentLink":
        """To an agent of its own, on the same N-PoP."""
        return AgentLink(self._npop, self._login, self._key_file, self._trunk)

    def close(self) -> None:
        transport, self._transport, self._unanswered = self._transport, None, None
        if transport:
            transport.close()

    def _ask_on_kept_connection(self, line: bytes, timeout_s: float) -> Any:
        """None when there is none, or it has died unnoticed. Every request is safe to repeat."""
        if not self._transport:
            return None
        try:
            if self._unanswered and (self._unanswered[0] != line or not self._is_awaited()):
                self._exchange(self._unanswered[0], timeout_s)  # Nobody wants that answer any more.
            return self._exchange(line, timeout_s)
        except TimeoutError:
            if self._is_awaited():
                raise _Late from None
            raise
        except (OSError, EOFError, ValueError, paramiko.SSHException):
            return None

    def _is_awaited(self) -> bool:
        return bool(self._unanswered and time.monotonic() - self._unanswered[1] < self._backoff.timeout_s)

    def _ask_on_new_connection(self, line: bytes, timeout_s: float) -> Any:
        self.close()
        self._backoff.check()
        called_at = time.monotonic()
        try:
            self._start_agent(self._log_in())
            began = time.monotonic()
            reply = self._exchange(line, timeout_s + self._backoff.timeout_s)
            self._start_s = min(CONNECT_TIMEOUT_S, time.monotonic() - began)
        except TimeoutError:
            if self._transport:
                self._backoff.took(time.monotonic() - called_at)
            raise
        except (Untrusted, paramiko.SFTPError, PermissionError) as error:
            raise self._backoff.fail(_explain(error)) from None
        except EOFError as error:
            # With a status, the agent could not start. Without, the connection broke.
            if self._has_agent_failed():
                raise self._backoff.fail(_explain(error)) from None
            raise
        self._backoff.reset()
        self._backoff.took(time.monotonic() - called_at)
        return reply

    def _has_agent_failed(self) -> bool:
        channel = self._channel
        return bool(channel and channel.status_event.wait(1) and channel.exit_status > 0)

    def _exchange(self, line: bytes, timeout_s: float) -> Any:
        self._channel.settimeout(timeout_s)
        if not self._unanswered:
            self._unanswered = line, time.monotonic()
            with contextlib.suppress(OSError):  # If the agent has ended, its last words say more.
                self._channel.sendall(line)
        while more := self._channel.recv(1 << 20):
            self._received += more
            if b"\n" in more:
                *answers, self._received = self._received.split(b"\n")
                for answer in answers:
                    # A login shell's start-up files may print something first.
                    if answer.startswith((b'{"result": ', b'{"refused": ', b'{"error": ')):
                        self._unanswered = None
                        return json.loads(answer)
        raise EOFError(f"the agent ended: {self._channel.recv_stderr(2000).decode(errors='replace').strip()}")

    def _log_in(self) -> _Transport:
        login, host_keys = self._login, HostKeys(self._login)
        self._channel: Any = None
        connection = socket.create_connection((login.host, login.port), CONNECT_TIMEOUT_S)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        transport = self._transport = _Transport(connection, host_keys, self._backoff.timeout_s)
        try:
            transport.start_client(timeout=self._backoff.timeout_s)
        except paramiko.SSHException as error:
            raise TimeoutError if isinstance(error.__context__, TimeoutError) else error from None
        if not transport.initial_kex_done:
            raise TimeoutError
        key = transport.get_remote_server_key()
        host_keys.check(key.asbytes(), key.public_blob and key.public_blob.key_blob)
        with self._backoff.lock:
            self._backoff.check()
            try:
                transport.auth_publickey(
                    login.user, paramiko.Ed25519Key.from_private_key_file(str(self._key_file))
                )
            except paramiko.AuthenticationException as error:
                if "timeout" in str(error) or not transport.is_active():
                    raise TimeoutError from None
            if not transport.is_authenticated():
                raise self._backoff.fail(
                    "it refuses our key; add the line from `nfvpear platform --public-key` to its "
                    "authorized_keys"
                )
        return transport

    def _start_agent(self, transport: _Transport) -> None:
        with transport.open_sftp_client() as sftp:
            sftp.get_channel().settimeout(ANSWER_TIMEOUT_S + self._backoff.timeout_s)
            agent, runner = (_upload(sftp, program(package)) for package in ("platform/agent", "runner"))
        self._channel = transport.open_session(timeout=self._backoff.timeout_s)
        script = f'test "$(id -u)" = 0 || as_root="sudo -n"; echo; exec $as_root python3 -IS {agent} {runner}'
        # The login shell may be any, and all of them read this much alike.
        self._channel.exec_command(f"exec /bin/sh -c {shlex.quote(script)}")
        self._received = bytearray()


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
    if isinstance(error, TimeoutError):
        return "it does not answer"
    if isinstance(error, paramiko.SFTPError):
        return f"SFTP fails ({error}); the login shell's start-up files must print nothing"
    return str(error) or type(error).__name__
