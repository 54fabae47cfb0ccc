"""Decides whether to trust an N-PoP's host key. paramiko's own reader fails on much that OpenSSH's takes."""

import base64
import hashlib
import hmac
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization

from nfvpear.model.scenario import SshLogin

FILES = ("~/.ssh/known_hosts", "/etc/ssh/ssh_known_hosts")
CERTIFICATE = "-cert-v01@openssh.com"


class Untrusted(Exception):
    """The host key is not one that we accept."""


@dataclass(frozen=True)
class _Entry:
    marker: str
    kind: str
    key: bytes


class HostKeys:
    """The scenario's `host_key`, or else what the known_hosts files say of that host."""

    def __init__(self, login: SshLogin) -> None:
        self._host = login.host
        if not login.host_key:
            name = login.host if login.port == 22 else f"[{login.host}]:{login.port}"
            self._entries = [
                entry for file in FILES for entry in _read(Path(file).expanduser(), name.lower())
            ]
        elif entry := _entry("", login.host_key.split()):
            self._entries = [entry]
        else:
            raise Untrusted("ssh.host_key is no public key, such as 'ssh-ed25519 AAAA...'")

    def ranked(self, algorithms: tuple[str, ...]) -> tuple[str, ...]:
        """A host has keys of several kinds, so those that we can check come first."""
        kinds = {entry.kind for entry in self._entries if not entry.marker}

        def rank(algorithm: str) -> int:
            if algorithm.endswith(CERTIFICATE):
                return 1 if self._keys("@cert-authority") else 3
            return 0 if ("ssh-rsa" if algorithm.startswith("rsa-") else algorithm) in kinds else 2

        return tuple(sorted(algorithms, key=rank))

    def check(self, key: bytes, certificate: bytes | None) -> None:
        if key in self._keys("@revoked"):
            raise Untrusted(f"its host key, {_fingerprint(key)}, is revoked in known_hosts")
        if key in (known := self._keys("")):
            return
        if certificate and self._keys("@cert-authority"):
            self._check_certificate(certificate)
            return
        if known:
            raise Untrusted(
                f"its SSH host key has changed: {_fingerprint(key)} is not the one on record, "
                f"{_fingerprint(known[0])}. If it was reinstalled, update ssh.host_key or known_hosts"
            )
        raise Untrusted("its host key is unknown; give it as ssh.host_key, or add it to ~/.ssh/known_hosts")

    def _keys(self, marker: str) -> list[bytes]:
        return [entry.key for entry in self._entries if entry.marker == marker]

    def _check_certificate(self, blob: bytes) -> None:
        try:
            certificate = serialization.load_ssh_public_identity(_kind(blob) + b" " + base64.b64encode(blob))
            assert isinstance(certificate, serialization.SSHCertificate)
            certificate.verify_cert_signature()
        except (ValueError, InvalidSignature, UnsupportedAlgorithm) as error:
            raise Untrusted(f"its host certificate is not valid: {error!r}") from None
        line = certificate.signature_key().public_bytes(
            serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH
        )
        authority, names = base64.b64decode(line.split()[1]), certificate.valid_principals
        demands = {
            "is not signed by an authority in known_hosts": authority in self._keys("@cert-authority")
            and authority not in self._keys("@revoked"),
            "is not a host's": certificate.type == serialization.SSHCertificateType.HOST
            and not certificate.critical_options,
            f"is not for {self._host}": not names or self._host.lower().encode() in names,
            "is out of date": certificate.valid_after <= time.time() < certificate.valid_before,
        }
        if fault := next((fault for fault, is_met in demands.items() if not is_met), None):
            raise Untrusted(f"its host certificate {fault}")


def _read(path: Path, name: str) -> Iterator[_Entry]:
    try:
        lines = path.read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        words = line.split()
        marker = words.pop(0) if words and words[0].startswith("@") else ""
        if words and _matches(words[0], name) and (entry := _entry(marker, words[1:])):
            yield entry


def _entry(marker: str, words: list[str]) -> _Entry | None:
    try:
        key = base64.b64decode(words[1], validate=True)
    except (IndexError, ValueError):
        return None
    return _Entry(marker, words[0], key) if _kind(key) == words[0].encode() else None


def _kind(key: bytes) -> bytes:
    return key[4 : 4 + int.from_bytes(key[:4])]


def _matches(patterns: str, name: str) -> bool:
    if patterns.startswith("#"):
        return False
    if patterns.startswith("|1|"):
        try:
            salt, digest = map(base64.b64decode, patterns[3:].split("|"))
        except ValueError:
            return False
        return hmac.digest(salt, name.encode(), "sha1") == digest
    hits = [
        pattern
        for pattern in patterns.lower().split(",")
        if re.fullmatch(re.escape(pattern.removeprefix("!")).replace(r"\*", ".*").replace(r"\?", "."), name)
    ]
    return bool(hits) and not any(pattern.startswith("!") for pattern in hits)


def _fingerprint(key: bytes) -> str:
    return "SHA256:" + base64.b64encode(hashlib.sha256(key).digest()).decode().rstrip("=")
