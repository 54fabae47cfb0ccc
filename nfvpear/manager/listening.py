"""Opens a listening socket, or says plainly why not."""

import socket

from nfvpear.errors import NfvpearError


def listen(purpose: str, host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise NfvpearError(f"cannot listen for {purpose} on {host}:{port}: {cause}") from None
