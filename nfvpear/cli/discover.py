"""`nfvpear discover`: writes a scenario from the switches that call in."""

import argparse
import logging
import re
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from ipaddress import IPv4Network
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from nfvpear.cli.output import check_output, write_output
from nfvpear.cli.terminal import printable
from nfvpear.errors import InputError, NfvpearError
from nfvpear.system import storage
from nfvpear.system.signals import interrupt_on_stop

if TYPE_CHECKING:
    from nfvpear.network.discovery.findings import Findings, Server
    from nfvpear.network.discovery.survey import Survey

EXAMPLES = """examples:
  nfvpear discover --public-key     the line for each N-PoP's authorized_keys
  nfvpear discover --ofp-listen-host 192.0.2.1 --npop server=nfv@192.0.2.2 -o lab.yaml
  nfvpear discover --ofp-listen-host 192.0.2.1 --scan 198.51.100.0/24 --switches 2 --hosts 2

Run it in the controller's place, with the controller's state folder. It leaves the switches as they were."""
CALL_IN_S, PATIENCE_S = 10, 60
"""Open vSwitch calls at least every 8 s. The second is for when the number of switches is known."""
ROUND_S, WIRING_ROUNDS = 0.5, 2
LARGEST_SCAN, SCANNED_A_ROUND = 4096, 128


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog, add = EXAMPLES, parser.add_argument
    add(
        "-o",
        "--output",
        metavar="FILE",
        type=Path,
        help="a new file; JSON if it ends in .json (standard output)",
    )
    add(
        "--npop",
        metavar="[NAME=][USER@]HOST[:PORT]",
        action="append",
        default=[],
        help="an N-PoP's login; repeat it for each",
    )
    add("--public-key", action="store_true", help="print the key that N-PoPs must accept")
    add("--scan", metavar="PREFIX", type=_prefix, action="append", default=[], help="ask silent hosts by ARP")
    add("--seconds", metavar="S", type=_count, default=10, help="how long to listen for hosts (10)")
    add("--switches", metavar="N", type=_count, help=f"wait for that many (those that call in {CALL_IN_S} s)")
    add("--hosts", metavar="N", type=_count, help="stop listening once that many are found")
    add = parser.add_argument_group("as for ryu-manager").add_argument
    add("--ofp-listen-host", metavar="HOST", default="127.0.0.1", help="where switches call (127.0.0.1)")
    add("--ofp-tcp-listen-port", metavar="PORT", type=int, default=6653, help="on which port (6653)")
    add("--ctl-cert", metavar="FILE", help="a PEM certificate, for OpenFlow over TLS")
    add("--ctl-privkey", metavar="FILE", help="its private key")
    add("--ca-certs", metavar="FILE", help="the authorities of the switches' certificates")


def run(args: argparse.Namespace) -> int:
    from nfvpear.files.importers.writing import text_for
    from nfvpear.model.scenario import Scenario
    from nfvpear.network.discovery.drafting import Draft
    from nfvpear.system.keys import ensure_key

    logging.basicConfig(format="nfvpear: %(message)s")
    logging.getLogger("paramiko").setLevel(logging.CRITICAL)
    if args.public_key:
        print(ensure_key(_key_file()))
        return 0
    if output := None if args.output == Path("-") else args.output:
        check_output(output, ())
        if output.is_file():
            raise InputError(f"{output}: exists, and its functions and chains would be lost; name a new file")
    servers = [_server(text) for text in args.npop]
    for k, server in enumerate(servers):
        if any(server.name == other.name for other in servers[:k]):
            raise InputError(f"--npop: two are called {server.name}; name each, as in NAME=USER@HOST")
    draft = Draft(_discover(args, servers))
    Scenario.from_dict(draft.data)
    text = text_for(draft.data, output or Path())
    if text.startswith("format"):
        # As Open vSwitch prints them.
        ids = re.search(r"^datapath_ids: .*?}", text, re.MULTILINE | re.DOTALL)
        assert ids
        text = text.replace(ids[0], re.sub(r"(?<=\s)\d+(?=[,}])", lambda n: f"{int(n[0]):#018x}", ids[0]))
    if output:
        write_output(output, text)
    else:
        print(text, end="", flush=True)
    for note in draft.notes:
        _say(f"note: {note}")
    _say(", ".join(f"{key}: {len(draft.data[key])}" for key in ("switches", "links", "hosts", "npops")))
    return int(len(draft.data["npops"]) < len(servers) or len(draft.data["hosts"]) < (args.hosts or 0))


def _discover(args: argparse.Namespace, servers: list["Server"]) -> "Findings":
    from nfvpear.network.discovery.survey import RULE_LIFE_S, Survey
    from nfvpear.system.serving.listening import address_text
    from nfvpear.system.serving.tls import server_context

    tls = server_context("--ctl-cert and --ctl-privkey", args.ctl_cert, args.ctl_privkey, args.ca_certs)
    interrupt_on_stop()
    survey, began = Survey(args.ofp_listen_host, args.ofp_tcp_listen_port, tls), time.monotonic()
    where = address_text(args.ofp_listen_host, args.ofp_tcp_listen_port)
    with ExitStack() as cleanup:
        announcers = [_log_in(server, survey, cleanup) for server in servers]
        _say(f"waiting for switches to call {where}")
        deadline = began + (PATIENCE_S if args.switches else CALL_IN_S)
        while time.monotonic() < deadline and not (args.switches and survey.switch_count() >= args.switches):
            time.sleep(0.05)
        if (called := survey.switch_count()) < (args.switches or 1):
            raise NfvpearError(
                f"{called or 'no'} switches called {where} with OpenFlow 1.3; "
                "check --ofp-listen-host, and `ovs-vsctl show` on each switch"
            )
        try:
            _listen(survey, announcers, args)
        finally:
            for name in survey.remove_rules():
                _say(f"note: switch {name} is away; it drops discovery's rules within {RULE_LIFE_S} s")
    return survey.findings()


def _listen(survey: "Survey", announcers: list[Callable[[], object]], args: argparse.Namespace) -> None:
    """Every round sends LLDP again, since a frame may be lost and a switch may call late."""
    _say(f"listening for hosts for {args.seconds} s; let each send something, such as a ping")
    unasked = (str(address) for prefix in args.scan for address in prefix.hosts())
    deadline, rounds = time.monotonic() + args.seconds, 0
    while True:
        survey.listen()
        survey.send_lldp()
        for announce in announcers:
            announce()
        asked = list(islice(unasked, SCANNED_A_ROUND if rounds else 0))
        doubted = {each.addresses(4)[0] for _, _, each in survey.findings().hosts() if not each.has_sent_arp}
        survey.ask_for([*asked, *doubted])
        time.sleep(ROUND_S)
        rounds += 1
        has_all = (
            args.hosts and sum(each.has_sent_arp for _, _, each in survey.findings().hosts()) >= args.hosts
        )
        if rounds >= WIRING_ROUNDS and (has_all or (not asked and time.monotonic() > deadline)):
            return


def _log_in(server: "Server", survey: "Survey", cleanup: ExitStack) -> Callable[[], object]:
    """Returns what makes it send an LLDP frame on each of its interfaces."""
    from nfvpear.platform.ssh import AgentLink
    from nfvpear.system.keys import ensure_key

    ensure_key(_key_file())
    link = cleanup.enter_context(closing(AgentLink(server.name, server.login, _key_file(), "")))
    try:
        facts = link.ask("candidates")
    except NfvpearError as error:
        cause = str(error).replace("nfvpear platform", "nfvpear discover")
        raise NfvpearError(cause.replace("give it as ssh.host_key, or ", "")) from None
    server.cores, server.interfaces, server.down = facts["cores"], facts["up"], facts["down"]
    survey.add_server(server)
    frames = {name: survey.frame_from(server, name).hex() for name in server.interfaces}
    return lambda: link.ask("announce", frames=frames)


def _key_file() -> Path:
    from nfvpear.system.keys import key_file_in

    (folder := storage.state_folder() / "network").mkdir(0o755, parents=True, exist_ok=True)
    return key_file_in(folder)


def _server(text: str) -> "Server":
    from nfvpear.model.scenario import SshLogin
    from nfvpear.network.discovery.findings import Server

    name, _, login = text.rpartition("=")
    try:
        url = urlsplit("//" + login.removeprefix("ssh://"))
        is_plain = not (url.path or url.query or url.fragment or url.password or url.port == 0)
        if url.hostname and is_plain and re.fullmatch(r"\w[\w.:-]{0,199}", name := name or url.hostname):
            return Server(name, SshLogin(url.hostname, url.port or 22, url.username or "root"))
    except ValueError:
        pass
    raise InputError(f"--npop: {text!r} is not [NAME=][USER@]HOST[:PORT], such as server=nfv@192.0.2.2")


def _prefix(text: str) -> IPv4Network:
    try:
        if (prefix := IPv4Network(text, strict=False)).num_addresses <= LARGEST_SCAN:
            return prefix
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"must be an IPv4 prefix of at most {LARGEST_SCAN} addresses, not {text!r}"
    )


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1, not {text!r}")
    return int(text)


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr)
