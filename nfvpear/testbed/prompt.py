"""Mininet's prompt, on the running testbed."""

import contextlib
import logging
import os
import select
import shlex
import sys
import termios
import tty
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mininet.cli import CLI
from mininet.log import error, lg, output, setLogLevel

from nfvpear.errors import InputError, NfvpearError
from nfvpear.testbed import capabilities, ovs
from nfvpear.testbed.mininet_view import Net, Node, Switch
from nfvpear.testbed.record import TestbedRecord


class Prompt(CLI):
    def __init__(self, net: Net, record: TestbedRecord) -> None:
        self._record, self.has_failed = record, False
        # A scenario's names may hold more than letters and digits.
        self.identchars = CLI.identchars + "".join(set("".join(net)))
        if not sys.stdin.isatty():
            self.prompt = ""
        # Mininet's own commands only log their errors.
        lg.addFilter(self._note_failure)
        super().__init__(net, stdin=sys.stdin)

    def _note_failure(self, record: logging.LogRecord) -> bool:
        self.has_failed |= record.levelno >= logging.ERROR
        return True

    @classmethod
    def initReadline(cls) -> None:
        if sys.stdin.isatty():
            super().initReadline()

    def onecmd(self, line: str) -> Any:
        if not self._record.is_running():
            raise NfvpearError("the testbed is down")
        try:
            return super().onecmd(line)
        except Exception as failure:
            error(f"*** {failure if isinstance(failure, NfvpearError) else repr(failure)}\n")
            return False

    def default(self, line: str) -> None:
        """In a node's command, a host's name stands for its address, and a switch's for its bridge."""
        name, command, _ = self.parseline(line)
        if name not in self.mn:
            raise InputError(f"Unknown command: {line.strip()}")
        if not command:
            raise InputError(f"Please enter a command for node: {name} <cmd>")
        command = " ".join(map(self._meaning, command.split(" ")))
        if not (self.isatty() or command.endswith("&")):
            # Nobody types, so a command that reads its input would wait for ever.
            command = f"eval {shlex.quote(command)} </dev/null"
        self.mn[name].sendCmd(command)
        self.waitForNode(self.mn[name])

    def _meaning(self, word: str) -> str:
        named = self.mn.nameToNode.get(word)
        if isinstance(named, Switch):
            return named.bridge
        return (named and named.defaultIntf().updateIP()) or word

    def completenames(self, text: str, *ignored: Any) -> list[str]:
        return [*super().completenames(text, *ignored), *self.completedefault(text)]

    def completedefault(self, text: str, *_: Any) -> list[str]:
        return [name for name in self.mn if name.startswith(text)]

    def do_switch(self, line: str) -> None:
        """Takes all links of a switch down, or brings them back up.
        Usage: switch NAME stop|start"""
        name, _, verb = " ".join(line.split()).partition(" ")
        if name not in map(str, self.mn.switches) or verb not in ("stop", "start"):
            raise InputError("usage: switch NAME stop|start")
        for link in self.mn.links:
            if name in (ends := [link.intf1.node.name, link.intf2.node.name]):
                self.mn.configLinkStatus(*ends, "up" if verb == "start" else "down")

    def do_source(self, line: str) -> None:
        """Reads commands from a file.
        Usage: source FILE"""
        try:
            commands = Path(line.strip()).read_text().splitlines()
        except OSError as failure:
            raise InputError(f"source: cannot read {line.strip()!r}: {failure.strerror}") from None
        for command in commands:
            self.onecmd(self.precmd(command))

    def waitForNode(self, node: Node) -> None:
        """Only a terminal's keys go to the command. In a pipe, the lines that follow are ours."""
        keyboard = [self.stdin] if self.isatty() else []
        with _key_by_key(keyboard):
            while node.waiting:
                try:
                    if self.stdin in select.select([*keyboard, node.stdout], [], [], 0.2)[0]:
                        os.write(node.stdin.fileno(), os.read(self.stdin.fileno(), 1024))
                    text = node.monitor(timeoutms=0)
                    output(text if keyboard else text.replace("\r", ""))
                except KeyboardInterrupt:
                    if not keyboard:
                        raise
                    node.sendInt()

    def run(self) -> None:
        """Ctrl-C ends a piped script, and on a terminal only the command."""
        if self.isatty():
            super().run()
        else:
            self.cmdloop()


@contextlib.contextmanager
def _key_by_key(terminals: list[Any]) -> Iterator[None]:
    with contextlib.ExitStack() as restore:
        for terminal in terminals:
            before = termios.tcgetattr(terminal)
            restore.callback(termios.tcsetattr, terminal, termios.TCSADRAIN, before)
            settings = termios.tcgetattr(terminal)
            settings[tty.LFLAG] &= ~termios.ICANON
            settings[tty.CC][termios.VMIN] = 1
            termios.tcsetattr(terminal, termios.TCSADRAIN, settings)
        yield


def interact(record: TestbedRecord) -> int:
    """The exit status: 1 if piped commands had one that the prompt could not carry out."""
    if os.geteuid():
        raise NfvpearError("the testbed's prompt needs root")
    os.environ.update(ovs.environment(record.folder), PATH=capabilities.search_path())
    setLogLevel("output")
    lg.handlers[0].setStream(sys.stdout)
    net = Net(record)
    try:
        return int(Prompt(net, record).has_failed and not sys.stdin.isatty())
    finally:
        net.stop()
