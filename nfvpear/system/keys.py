"""Generates SSH keys."""

from pathlib import Path

from cryptography.hazmat.primitives import serialization as keys
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from nfvpear.system.storage import write_atomically
from nfvpear.system.tokens import keep_private


def key_file_in(folder: Path) -> Path:
    return folder / "id_ed25519"


def ensure_key(path: Path) -> str:
    """Makes a private key at `path` unless there is one. Returns the public key's line."""
    if not path.exists():
        secret = Ed25519PrivateKey.generate().private_bytes(
            keys.Encoding.PEM, keys.PrivateFormat.OpenSSH, keys.NoEncryption()
        )
        write_atomically(path, secret.decode(), mode=0o600)
    keep_private(path)
    public = keys.load_ssh_private_key(path.read_bytes(), password=None).public_key()
    return public.public_bytes(keys.Encoding.OpenSSH, keys.PublicFormat.OpenSSH).decode()
