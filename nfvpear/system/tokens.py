"""The token that REST and SOAP ask for. See docs/security.md."""

import contextlib
import logging
import os
import re
import secrets
import tempfile
from pathlib import Path

from nfvpear.errors import InputError
from nfvpear.system import storage

log = logging.getLogger(__name__)
SHORTEST, LONGEST = 16, 1000
_SOUND = re.compile(rf"[!-~]{{{SHORTEST},{LONGEST}}}")


def token_source() -> Path | str:
    """Where the token comes from. Messages name this, and never the token."""
    if os.environ.get("NFVPEAR_TOKEN"):
        return "$NFVPEAR_TOKEN"
    return Path(os.environ.get("NFVPEAR_TOKEN_FILE") or _own_file())


def find_token() -> str | None:
    """For a caller. None when no token is named, and the state folder has none that we may read."""
    if token_source() == _own_file() and not os.access(_own_file(), os.R_OK):
        return None
    return _read()


def ensure_token() -> str:
    """For a server. Makes one in the state folder unless there is one."""
    source = token_source()
    if source == _own_file():
        _create(_own_file())
        keep_private(_own_file())
    token = _read()
    if isinstance(source, Path) and source.stat().st_mode & 0o077:
        log.warning("other users can open the token file %s; give it mode 0600", source)
    return token


def token_in(state_folder: Path) -> str:
    """That folder's own, whatever the environment names. Makes it unless it is there."""
    _create(state_folder / "token")
    return (state_folder / "token").read_text(encoding="utf-8-sig").strip()


def keep_private(path: Path) -> None:
    """A secret of ours that was copied or restored may have lost its mode."""
    if path.stat().st_mode & 0o077:
        path.chmod(0o600)


def _own_file() -> Path:
    return storage.state_folder() / "token"


def _create(path: Path) -> None:
    if path.exists():
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=path.parent, prefix=".token.") as draft:
        print(secrets.token_hex(32), file=draft, flush=True)
        os.fsync(draft.fileno())
        # A link replaces nothing, so a controller and a platform that start together agree.
        with contextlib.suppress(FileExistsError):
            os.link(draft.name, path)


def _read() -> str:
    source = token_source()
    if isinstance(source, str):
        token = os.environ["NFVPEAR_TOKEN"].strip()
    else:
        try:
            with source.open(encoding="utf-8-sig", errors="replace") as file:
                token = file.read(2 * LONGEST).strip()
        except OSError as error:
            raise InputError(f"{source}: cannot read the token: {error.strerror}") from None
    if not _SOUND.fullmatch(token):
        raise InputError(
            f"{source}: a token is {SHORTEST} to {LONGEST} ASCII characters without spaces; "
            "`openssl rand -hex 32` makes one"
        )
    return token
