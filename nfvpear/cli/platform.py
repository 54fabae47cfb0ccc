"""`nfvpear platform`."""

import argparse
import contextlib
import logging
import signal

from nfvpear.system.signals import interrupt_on_stop

EXAMPLES = """\
Callers need the token: $NFVPEAR_TOKEN, the file in $NFVPEAR_TOKEN_FILE, else `token` in the state folder.

examples:
  nfvpear platform
  nfvpear platform lab.yaml --public-key
  nfvpear platform lab.yaml --host 192.0.2.10 --cert platform.crt --privkey platform.key
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument(
        "scenario", nargs="?", help="a real network's ($NFVPEAR_SCENARIO, else the testbed's)"
    )
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (127.0.0.1)")
    parser.add_argument("--port", type=int, default=8090, help="the port to listen on (8090)")
    parser.add_argument("--cert", metavar="FILE", help="a PEM certificate, to serve over TLS")
    parser.add_argument("--privkey", metavar="FILE", help="its private key")
    parser.add_argument("--public-key", action="store_true", help="print the key that N-PoPs must accept")


def run(args: argparse.Namespace) -> int:
    from nfvpear.network.site import find_site
    from nfvpear.platform.process_driver import ProcessDriver
    from nfvpear.platform.service import PlatformServer
    from nfvpear.system.keys import ensure_key
    from nfvpear.system.serving.tls import server_context
    from nfvpear.system.tokens import token_source

    logging.basicConfig(format="nfvpear: %(message)s")
    logging.getLogger("paramiko").setLevel(logging.CRITICAL)
    site = find_site(args.scenario)
    if args.public_key:
        print(ensure_key(site.key_file))
        return 0
    tls = server_context("--cert and --privkey", args.cert, args.privkey)
    interrupt_on_stop()
    with (
        contextlib.closing(ProcessDriver(site)) as driver,
        contextlib.closing(
            PlatformServer(driver, list(site.scenario.npop_named), args.host, args.port, tls)
        ) as server,
        contextlib.suppress(KeyboardInterrupt),
    ):
        print(f"The NFV platform is at {server.url} and its WSDL at {server.url}?wsdl", flush=True)
        print(f"Calls need the token in {token_source()}", flush=True)
        while True:
            signal.pause()
    return 0
