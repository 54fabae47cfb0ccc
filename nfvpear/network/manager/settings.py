"""The manager's flags, and the `[nfvpear]` section of its --config-file."""

import os
import ssl

from os_ken import cfg

from nfvpear.errors import InputError
from nfvpear.system.serving.listening import address_text, reachable_host
from nfvpear.system.serving.tls import server_context

CONF = cfg.CONF


def register() -> None:
    # These modules register Ryu's own flags as they load.
    import os_ken.controller.controller
    import os_ken.log
    import os_ken.topology.switches  # noqa: F401

    CONF.register_cli_opts(
        [
            cfg.MultiStrOpt(
                "app", positional=True, required=False, default=[], help="an app's module or path"
            ),
            cfg.ListOpt("app-lists", default=[], help="apps, separated by commas"),
            cfg.StrOpt("wsapi-host", default="127.0.0.1", help="REST listen host (default 127.0.0.1)"),
            cfg.IntOpt("wsapi-port", default=8080, help="REST listen port (default 8080)"),
            cfg.StrOpt("wsapi-cert", help="a PEM certificate, to serve REST over TLS"),
            cfg.StrOpt("wsapi-privkey", help="its private key"),
            cfg.StrOpt("user-flags", help="a Python file that registers your apps' own flags"),
        ]
    )
    CONF.register_opts(
        [cfg.StrOpt("scenario"), cfg.StrOpt("platform_url"), cfg.StrOpt("placement")], "nfvpear"
    )
    # Left alone, os-ken listens on every address, and on port 6633 as well.
    CONF.set_default("ofp_listen_host", "127.0.0.1")
    CONF.set_default("ofp_tcp_listen_port", 6653)


def rest_tls() -> ssl.SSLContext | None:
    return server_context("--wsapi-cert and --wsapi-privkey", CONF.wsapi_cert, CONF.wsapi_privkey)


def rest_url() -> str:
    """Where an app reaches the REST API of the process that it runs in."""
    scheme = "https" if CONF.wsapi_cert else "http"
    return f"{scheme}://{address_text(reachable_host(CONF.wsapi_host), CONF.wsapi_port)}"


def openflow_tls() -> ssl.SSLContext | None:
    context = server_context("--ctl-cert and --ctl-privkey", CONF.ctl_cert, CONF.ctl_privkey, CONF.ca_certs)
    if context and CONF.ciphers:
        try:
            context.set_ciphers(CONF.ciphers)
        except ssl.SSLError:
            raise InputError(f"--ciphers: {CONF.ciphers!r} selects no cipher") from None
    return context


def scenario_file() -> str | None:
    return os.environ.get("NFVPEAR_SCENARIO") or CONF.nfvpear.scenario or None


def platform_url() -> str | None:
    return os.environ.get("NFVPEAR_PLATFORM") or CONF.nfvpear.platform_url or None


def placement_file() -> str | None:
    return os.environ.get("NFVPEAR_PLACEMENT") or CONF.nfvpear.placement or None
