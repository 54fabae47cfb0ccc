"""`nfvpear capture`."""

import argparse
import contextlib
import sys
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import BinaryIO

from nfvpear.cli import remote
from nfvpear.errors import InputError
from nfvpear.platform.agent.capture import FILE_HEADER, RECORD

EXAMPLES = """examples:
  nfvpear capture firewall-1 -w before.pcap                 until Ctrl-C
  nfvpear capture firewall-1 --side eth1 -c 100 -w after.pcap
  nfvpear capture firewall-1 -w - | tcpdump -nr -

Each side has both directions. It always needs the controller's token."""
SIDES = {"eth0": "eth0", "eth1": "eth1", "in": "eth0", "out": "eth1"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("instance", metavar="INSTANCE", help="its id")
    parser.add_argument(
        "-w", "--write", required=True, metavar="FILE", help="a pcap file, or - for standard output"
    )
    parser.add_argument(
        "-i", "--side", choices=SIDES, default="eth0", help="eth0 or in faces the chain's source (eth0)"
    )
    parser.add_argument("-c", "--count", type=remote.count, metavar="N", help="stop after N frames")
    parser.add_argument("--seconds", type=remote.count, metavar="S", help="stop after S seconds")
    remote.add_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.write == "-" and (sys.stdout.isatty() or remote.wants_json(args)):
        raise InputError("-w - needs a pipe, and no --json")
    written = 0
    with remote.connect(args) as client:
        remote.await_start(client)
        chunks = client.capture(args.instance, SIDES[args.side], args.seconds)
        # Only now, so that a refusal leaves an earlier file as it is.
        with _opened(args.write) as file, contextlib.closing(chunks), contextlib.suppress(KeyboardInterrupt):
            file.write(FILE_HEADER)
            file.flush()
            print(f"Capturing on {SIDES[args.side]} of {args.instance}.", file=sys.stderr, flush=True)
            for record in islice(_records(chunks), args.count):
                file.write(record)
                file.flush()
                written += 1
    if remote.wants_json(args):
        remote.print_json({"frames": written})
    else:
        print(f"Frames captured: {written}", file=sys.stderr)
    return 0


def _opened(path: str) -> contextlib.AbstractContextManager[BinaryIO]:
    return contextlib.nullcontext(sys.stdout.buffer) if path == "-" else open(path, "wb")


def _records(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Whole ones, so that the file is sound wherever it ends."""
    data, start = b"", len(FILE_HEADER)
    for chunk in chunks:
        data += chunk
        while len(data) >= (body := start + RECORD.size):
            if len(data) < (end := body + RECORD.unpack_from(data, start)[2]):
                break
            yield data[start:end]
            start = end
        if start <= len(data):
            data, start = data[start:], 0
