"""`nfvpear import`: writes a scenario from other formats."""

import argparse
import dataclasses
import math
import os
import sys
from pathlib import Path

from nfvpear.cli.output import check_output, write_output
from nfvpear.errors import InputError

EPILOG = """\
sources, recognised by content and merged in any order:
  networks   GraphML, GML, node-link JSON, a TopoHub name, SNDlib (native or XML), a Repetita
             graph, a table or edge list of links, a Mininet script, a VNF-OP topology,
             `link:` and `pop:` text, the prototype's infrastructure JSON
  functions  the prototype's catalogue JSON, a VNF-OP middlebox file
  chains     CSV, SNDlib's or Repetita's demands, the prototype's placement JSON,
             a VNF-OP traffic file
  any        a scenario, or a part of one

examples:
  nfvpear import topozoo/Abilene chains.csv -o abilene.yaml
  nfvpear import sndlib/geant --demands --top 20 --through firewall,ids -o geant.json
  nfvpear import mine.graphml --map bandwidth=Cap:kbps --map cpu=Slots -o mine.yaml
  nfvpear import --custom topo.py --topo mytopo,3 -o mine.yaml
  nfvpear import infra.json network-functions.json output.json
  nfvpear import topology middlebox-spec traffic-request --batch 105 -o batch.yaml
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EPILOG
    add = parser.add_argument
    add("sources", metavar="SOURCE", nargs="*", help="a file, a bundled scenario or a TopoHub name")
    add(
        "-o",
        "--output",
        metavar="FILE",
        type=Path,
        help="JSON if it ends in .json, else YAML (standard output)",
    )
    add("--encoding", metavar="NAME", help="of files that are not Unicode, such as cp1251")
    add(
        "--map",
        metavar="KEY=ATTRIBUTE[:UNIT]",
        action="append",
        default=[],
        help="read a graph's attribute or a column of links as bandwidth, delay, length, cpu, name, "
        "lat, lon, x, y or resources.NAME; may be repeated",
    )
    add = parser.add_argument_group("where the sources don't say").add_argument
    add("--link-mbps", metavar="N", type=_positive, help="a link's bandwidth")
    add("--npop-cpu", metavar="N", type=_positive, help="an N-PoP's capacity")
    add("--npops", metavar="A,B", type=_names, help="the switches that get an N-PoP (all, if none has one)")
    add("--hosts", action="store_true", help="give each switch a host, so that chains can run live")
    add = parser.add_argument_group("demands").add_argument
    add("--demands", action="store_true", help="make a chain of each")
    add("--top", metavar="N", type=_count, help="only the N largest")
    add("--demand-scale", metavar="X", type=_positive, help="Mbit/s for each unit of demand (1)")
    add("--through", metavar="F,G", type=_names, help="the functions that they cross (firewall)")
    add = parser.add_argument_group("other sources").add_argument
    add("--batch", metavar="MINUTE", type=int, help="the VNF-OP requests that arrive then (the first)")
    add("--unpinned", action="store_true", help="take a prototype placement's chains without their routes")
    add = parser.add_argument_group("Mininet").add_argument
    add(
        "--run-script",
        action="store_true",
        help="run a script among the sources, as you; it starts no network",
    )
    add("--custom", metavar="FILE[,FILE]", action="append", default=[], help="run these scripts, as mn does")
    add(
        "--topo", metavar="NAME[,ARG...]", help="a script's topology or one of mn's own, such as tree,depth=2"
    )


def run(args: argparse.Namespace) -> int:
    from nfvpear.files.importers.draft import Choices
    from nfvpear.files.importers.sources import Kind, import_sources, open_custom, open_source
    from nfvpear.files.importers.writing import text_for, yaml_text

    args.demands = args.demands or bool(args.top or args.demand_scale or args.through)
    choices = Choices(**{field.name: getattr(args, field.name) for field in dataclasses.fields(Choices)})
    sources = [open_source(name, choices.encoding) for name in args.sources]
    scripts = [
        name for value in args.custom for name in ([value] if os.path.isfile(value) else _names(value))
    ]
    if scripts or (args.topo and all(kind != Kind.Mininet_script for kind, _, _ in sources)):
        sources.append(open_custom(scripts, args.topo))
    if not sources:
        raise InputError("name a SOURCE, or a Mininet topology with --custom or --topo")
    if output := None if args.output == Path("-") else args.output:
        check_output(
            output, scripts + [source.origin for kind, source, _ in sources if kind != Kind.scenario]
        )
    imported = import_sources(sources, choices)
    if output:
        write_output(output, text_for(imported.data, output))
    else:
        sys.stdout.buffer.write(yaml_text(imported.data).encode())
        sys.stdout.flush()
    counts = ", ".join(f"{key}: {len(rows)}" for key, rows in imported.data.items() if isinstance(rows, list))
    read = (f"read: {source.origin} ({kind.label})" for kind, source, _ in sources)
    print(*read, *imported.notes, counts, sep="\n", file=sys.stderr)
    return 0


def _positive(text: str) -> float:
    try:
        if 0 < (number := float(text)) < math.inf:
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a positive number, not {text!r}")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1, not {text!r}")
    return int(text)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]
