"""Loads a server's certificate and key, or says plainly why not."""

import logging
import os
import ssl

from nfvpear.errors import InputError

log = logging.getLogger(__name__)


def server_context(
    flags: str, cert: str | None, key: str | None, client_cas: str | None = None
) -> ssl.SSLContext | None:
    """None when nothing is given. `flags` names the settings of `cert` and `key`."""
    if not (cert or key or client_cas):
        return None
    if not (cert and key):
        raise InputError(f"TLS needs both {flags}")
    for path in (cert, key, client_cas):
        if path and not (os.path.isfile(path) and os.access(path, os.R_OK)):
            raise InputError(f"{path}: there is no such file, or it can't be read")

    def refuse_to_ask() -> str:
        raise InputError(f"{key}: the key has a passphrase; give one without")

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(cert, key, refuse_to_ask)
    except ssl.SSLError:
        raise InputError(f"{cert} and {key} are not a PEM certificate and its key") from None
    if client_cas:
        context.verify_mode = ssl.CERT_REQUIRED
        try:
            context.load_verify_locations(client_cas)
        except ssl.SSLError:
            raise InputError(f"{client_cas}: holds no PEM certificate") from None
    if os.stat(key).st_mode & 0o077:
        log.warning("other users can open the key %s; give it mode 0600", key)
    return context
