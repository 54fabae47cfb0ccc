"""`nfvpear testbed up | cli | exec | link | down`."""

import argparse
import sys

from nfvpear import bundled
from nfvpear.errors import InputError
from nfvpear.system import storage
from nfvpear.system.signals import interrupt_on_stop
from nfvpear.testbed import lifecycle

EXAMPLES = {
    "up": ["up abilene", "up line --controller 6653 --controller 6654"],
    "cli": ["cli"],
    "exec": ["exec h1 -- ping -c 3 h3", "exec s1 -- ovs-ofctl -O OpenFlow13 dump-flows s1"],
    "link": ["link s1 s2 down"],
    "down": ["down"],
}


def _address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not port.isdecimal() or not 0 < int(port) < 65536:
        raise argparse.ArgumentTypeError(f"{text!r} is neither PORT nor HOST:PORT")
    return host.strip("[]") or "127.0.0.1", int(port)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    verbs = parser.add_subparsers(dest="verb", metavar="VERB", required=True)
    up = verbs.add_parser("up", help="start switches, hosts and N-PoPs")
    up.add_argument("scenario", help="a scenario file, or the name of a bundled one")
    up.add_argument(
        "--controller",
        type=_address,
        action="append",
        metavar="[HOST:]PORT",
        help="where the switches look for a controller (127.0.0.1:6653); repeat it for several",
    )
    verbs.add_parser("cli", help="Mininet's prompt: h1 ping h2, pingall, iperf, link s1 s2 down")
    execute = verbs.add_parser("exec", help="run a command on a host, N-PoP or switch")
    execute.add_argument("node")
    execute.add_argument("command", nargs=argparse.REMAINDER, metavar="-- CMD")
    link = verbs.add_parser("link", help="take a link down, or bring it back up")
    link.add_argument("ends", nargs=2, metavar="NODE")
    link.add_argument("state", choices=["down", "up"])
    verbs.add_parser("down", help="remove the testbed and all that runs in it")
    for verb, examples in EXAMPLES.items():
        verbs.choices[verb].formatter_class = argparse.RawDescriptionHelpFormatter
        verbs.choices[verb].epilog = _listed(examples)
    parser.epilog = _listed([example for examples in EXAMPLES.values() for example in examples])


def _listed(examples: list[str]) -> str:
    return "examples:" + "".join(f"\n  nfvpear testbed {example}" for example in examples)


def run(args: argparse.Namespace) -> int:
    state = storage.state_folder()
    if args.verb == "exec":
        command = args.command[1:] if args.command[:1] == ["--"] else args.command
        if not command:
            raise InputError("give a command: nfvpear testbed exec NODE -- CMD")
        lifecycle.execute(state, args.node, command)
    if args.verb == "link":
        from nfvpear.testbed.wires import Wires

        Wires(lifecycle.running(state)).set(args.ends[0], args.ends[1], args.state == "up")
        return 0
    if args.verb == "cli":
        from nfvpear.testbed.prompt import interact

        return interact(lifecycle.running(state))
    interrupt_on_stop()
    if args.verb == "down":
        print("The testbed is down." if lifecycle.down(state) else f"No testbed is up in {state}.")
        return 0
    from nfvpear.files.loading import load_scenario
    from nfvpear.platform import configs

    scenario = load_scenario(bundled.scenario_path(args.scenario))
    for note in (*lifecycle.up(state, scenario, *(args.controller or ())).notes, *configs.notes(scenario)):
        print(f"note: {note}", file=sys.stderr)
    sizes = f"switches: {len(scenario.switches)}, hosts: {len(scenario.hosts)}, N-PoPs: {len(scenario.npops)}"
    print(f"The testbed is up ({sizes}). Start its controller with `ryu-manager nfvpear.app`.")
    return 0
