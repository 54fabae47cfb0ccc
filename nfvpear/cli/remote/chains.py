"""`nfvpear chains list | add | rm`."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nfvpear.cli import remote
from nfvpear.cli.remote.output import number, print_table, say
from nfvpear.errors import InputError, NotFound

EXAMPLES = {
    "list": "  nfvpear chains list\n  nfvpear chains list --json",
    "add": (
        "  nfvpear chains add back --from h3 --to h1 --through firewall --protocol udp\n"
        "  nfvpear chains add web --from h1 --to h3 --through firewall:10 monitor --bandwidth 50\n"
        "  nfvpear chains add chain.yaml"
    ),
    "rm": "  nfvpear chains rm web back",
}
CHAIN_FLAGS = {
    "--from": ("from", "HOST", "where its traffic starts"),
    "--to": ("to", "HOST", "where it ends"),
    "--bandwidth": ("bandwidth_mbps", "MBPS", "Mbit/s to reserve (1)"),
    "--max-delay": ("max_delay_ms", "MS", "its delay bound (none)"),
    "--priority": ("priority", "N", "the higher wins (0)"),
}
MATCH_FLAGS = {
    "--protocol": ("protocol", "P", "only tcp, udp, icmp, sctp or a number"),
    "--src-ip": ("src_ip", "IP", "only from this address or prefix"),
    "--dst-ip": ("dst_ip", "IP", "only to this address or prefix"),
    "--src-port": ("src_port", "PORT", "only from this port, or range such as 1000-2000"),
    "--dst-port": ("dst_port", "PORT", "only to this port or range"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "examples:\n" + "\n".join(EXAMPLES.values())
    remote.add_options(parser)
    verbs = parser.add_subparsers(metavar="VERB")
    parser.set_defaults(verb=_list)

    def verb(
        name: str, summary: str, action: Callable[[argparse.Namespace], None]
    ) -> argparse.ArgumentParser:
        own = verbs.add_parser(
            name, help=summary, description=summary, formatter_class=parser.formatter_class
        )
        own.epilog = f"examples:\n{EXAMPLES[name]}"
        own.set_defaults(verb=action)
        remote.add_options(own)
        return own

    verb("list", "list the chains, with their routes and traffic (the default)", _list)
    add = verb("add", "add a chain, and return once packets flow; exits 3 if it doesn't fit", _add)
    add.add_argument(
        "chain", metavar="ID|FILE", help="its id, with the flags below; or a file with one chain"
    )
    add.add_argument("--through", nargs="+", metavar="F[:CPU]", help="its functions, in order")
    for flag, (key, metavar, meaning) in (CHAIN_FLAGS | MATCH_FLAGS).items():
        add.add_argument(flag, dest=key, metavar=metavar, help=meaning)
    add.add_argument("--symmetric", action="store_const", const=True, help="replies cross the functions too")
    verb("rm", "remove chains", _remove).add_argument("ids", nargs="+", metavar="ID")


def run(args: argparse.Namespace) -> int:
    args.verb(args)
    return 0


def _list(args: argparse.Namespace) -> None:
    with remote.connect(args) as client:
        remote.await_start(client)
        chains = client.chains()
    if remote.wants_json(args):
        remote.print_json(chains)
    elif chains:
        print_table(["ID", "STATE", ">MBIT/S", ">PACKETS/S", "ROUTE"], map(_row, chains))
    else:
        say("There are no chains.")


def _row(chain: dict[str, Any]) -> list[str]:
    status = chain["status"]
    rates = number(status.get("mbps")), number(status.get("packets_per_s"))
    return [chain["id"], status["state"], *rates, _route(chain)]


def _route(chain: dict[str, Any]) -> str:
    """Such as `h1 > firewall-1 on p2 > h3`, then why it doesn't run."""

    def way(asked: dict[str, Any], placed: dict[str, Any]) -> str:
        stops = [f"{' + '.join(step['instances'])} on {step['npop']}" for step in placed.get("steps", ())]
        return " > ".join([*(stops or [step["function"] for step in asked["through"]]), asked["to"]])

    status = chain["status"]
    branches = zip(chain.get("branches", ()), status.get("branches", ()), strict=False)
    ways = [f"{chain['from']} > {way(chain, status)}", *(f"branch > {way(*pair)}" for pair in branches)]
    return "; ".join(ways + [status[key] for key in ("reason", "warning") if key in status])


def _add(args: argparse.Namespace) -> None:
    with remote.connect(args) as client:
        added = client.add_chain(_from_flags(args) or _from_file(Path(args.chain)))
    if remote.wants_json(args):
        remote.print_json(added)
    else:
        say(f"Chain {added['id']} is {added['status']['state']}: {_route(added)}")


def _from_flags(args: argparse.Namespace) -> dict[str, Any] | None:
    """Numbers stay text: the controller reads and checks them as it does a file's."""

    def given(*keys: str) -> dict[str, Any]:
        return {key: value for key in keys if (value := getattr(args, key)) is not None}

    chain = given("through", "symmetric", *(key for key, _, _ in CHAIN_FLAGS.values()))
    if match := given(*(key for key, _, _ in MATCH_FLAGS.values())):
        chain["match"] = match
    if not chain:
        return None
    if missing := [f"--{key}" for key in ("from", "to") if key not in chain]:
        raise InputError(f"a chain given by flags needs {' and '.join(missing)}")
    steps = [_step(word) for words in chain.get("through", ()) for word in words.split(",")]
    return {"id": args.chain, "bandwidth_mbps": 1} | chain | {"through": steps}


def _step(word: str) -> dict[str, str]:
    function, _, cpu = word.rpartition(":")
    is_amount = function and cpu.replace(".", "", 1).isdecimal()
    return {"function": function, "cpu": cpu} if is_amount else {"function": word}


def _from_file(path: Path) -> dict[str, Any]:
    from nfvpear.files import loading, typed
    from nfvpear.model.fields import to_plain
    from nfvpear.model.scenario import Chain

    if not path.exists():
        raise InputError(f"{path}: there is no such file; to give a chain by flags, add --from and --to")
    return dict(to_plain(loading.load(path, lambda data: typed.build(Chain, data))))


def _remove(args: argparse.Namespace) -> None:
    from nfvpear.model.spelling import suggestion

    ids, removed = list(dict.fromkeys(args.ids)), []
    with remote.connect(args) as client:
        remote.await_start(client)
        known = {chain["id"] for chain in client.chains()}
        for unknown in (key for key in ids if key not in known):
            raise NotFound(f"there is no chain with the id {unknown!r}{suggestion(unknown, known)}")
        try:
            for key in ids:
                client.remove_chain(key)
                removed.append(key)
                if not remote.wants_json(args):
                    say(f"Chain {key} is removed.")
        finally:
            if remote.wants_json(args):
                remote.print_json({"removed": removed})
