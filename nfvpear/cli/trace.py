"""`nfvpear trace`: follows a described packet through the compiled rules."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from nfvpear import bundled
from nfvpear.cli import remote
from nfvpear.errors import InputError

Json = dict[str, Any]
STATUS = {"delivered": 0, "loop": 1, "dropped": 3}
PACKET_OPTIONS = {
    "from": ("HOST", "the sender"),
    "to": ("HOST", "the receiver, or a function with an address; behind a balancer, the server to pick"),
    "chain": ("ID", "fill what is left open so that the packet fits this chain"),
    "protocol": ("P", "tcp, udp, icmp, sctp or a number (tcp)"),
    "src_ip": ("IP", "(the sender's)"),
    "dst_ip": ("IP", "(the receiver's)"),
    "src_port": ("PORT", "(40000)"),
    "dst_port": ("PORT", "(80)"),
    "src_mac": ("MAC", "(the sender's)"),
    "dst_mac": ("MAC", "(the receiver's)"),
}
EXAMPLES = """\
examples:
  nfvpear trace line --from h1 --to h3 --protocol udp --dst-port 53
  nfvpear trace net.yaml --placement plan.json --chain web --reply
  nfvpear trace --from h1 --to h3 --json        # asks the running controller

No packet is sent, and a function's own verdict, such as a firewall's, is not foreseen.
Exits with 0 if the packet is delivered, 3 if it is dropped, 1 if it loops, 2 on bad input.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument(
        "scenario", metavar="SCENARIO", nargs="?", help="a file or a bundled scenario (the running network)"
    )
    parser.add_argument("--placement", metavar="P", help="of the scenario, as JSON (it is solved afresh)")
    group = parser.add_argument_group("the packet")
    for key, (metavar, text) in PACKET_OPTIONS.items():
        kind = _number_or_name if metavar in ("P", "PORT") else str
        group.add_argument(_option(key), metavar=metavar, type=kind, help=text)
    group.add_argument("--ipv6", action="store_true", help="between the hosts' IPv6 addresses")
    group.add_argument("--arp", action="store_true", help="an ARP request or a neighbour solicitation")
    group.add_argument("--reply", action="store_true", help="follow the answer too")
    remote.add_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.placement and not args.scenario:
        raise InputError("--placement needs the SCENARIO that it places")
    given = {key: getattr(args, key) for key in (*PACKET_OPTIONS, "ipv6", "arp", "reply")}
    packet = {key: value for key, value in given.items() if value is not None}
    try:
        found = _offline(args, packet) if args.scenario else remote.connect(args).trace(packet)
    except InputError as error:
        if error.problems and all(len(p.place) == 1 and p.field in given for p in error.problems):
            raise InputError("; ".join(f"{_option(p.field)}: {p.cause}" for p in error.problems)) from None
        raise
    journeys = [found, found["reply"]] if found.get("reply") else [found]
    if remote.wants_json(args):
        remote.print_json(found)
    else:
        print("\n\n".join("\n".join(_lines(journey)) for journey in journeys))
    return STATUS[journeys[-1]["outcome"]]


def _option(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _number_or_name(text: str) -> int | str:
    return int(text) if text.isascii() and text.isdigit() else text


def _offline(args: argparse.Namespace, described: Json) -> Json:
    import nfvpear
    from nfvpear.controller.planner.catalogue import Catalogue
    from nfvpear.files.typed import build
    from nfvpear.model.fields import to_plain
    from nfvpear.model.placement import Rejection
    from nfvpear.model.wiring import wired
    from nfvpear.network.steering.packets import Packet
    from nfvpear.network.steering.trace import trace

    packet = build(Packet, described)
    scenario = wired(nfvpear.load_scenario(bundled.scenario_path(args.scenario)))
    if args.placement:
        placement = nfvpear.load_placement(args.placement)
        if faults := nfvpear.check(scenario, placement):
            raise InputError(f"{args.placement}: is no placement of {args.scenario}: {'; '.join(faults[:3])}")
    else:
        control = scenario.control
        placement = nfvpear.solve(scenario, objective=control.objective, algorithm=control.algorithm)
    catalogue = Catalogue(scenario)
    refused = {
        chain.id: why[0].cause for chain in scenario.chains if (why := catalogue.ipv6_obstacles(chain))
    }
    placement = replace(
        placement,
        chains=tuple(route for route in placement.chains if route.id not in refused),
        rejected=(*placement.rejected, *(Rejection(*pair) for pair in refused.items())),
    )
    rules = catalogue.compiler().compile(scenario, placement, {})
    found: Json = to_plain(trace(scenario, placement, rules, packet))
    return found


def _lines(journey: Json) -> Iterator[str]:
    chain = journey.get("chain")
    taken = f", taken {'as a reply of' if journey['is_reply'] else 'by'} chain {chain}" if chain else ""
    yield f"{journey['sender']} sends {journey['packet']}{taken}"
    width = max(len(hop["name"]) for hop in journey["hops"])
    for hop in journey["hops"]:
        yield f"  {hop['name']:{width}}  {_at_switch(hop) if hop['kind'] == 'switch' else _at_function(hop)}"
    if journey["outcome"] == "delivered":
        yield f"delivered to {journey['receiver']} as {journey['arrives_as']}"
    else:
        yield f"{journey['outcome']}: {journey['reason']}"


def _at_switch(hop: Json) -> str:
    ports = f"port {hop['in_port']} > {hop.get('out_port') or 'drop'}"
    if not hop.get("cookie"):
        return f"{ports:14} no rule"
    return f"{ports:14} rule {hop['cookie']}" + (f", tag {hop['tag']}" if hop.get("tag") else "")


def _at_function(hop: Json) -> str:
    pool = f", one of {', '.join(hop['pool'])}" if hop.get("pool") else ""
    return f"{hop['function']} on {hop['npop']}{pool}" + (
        f"; now {hop['becomes']}" if hop.get("becomes") else ""
    )
