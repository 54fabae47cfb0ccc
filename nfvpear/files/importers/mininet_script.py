"""Runs a Mininet script to learn its network, without letting it start one."""

import logging
import os
import runpy
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path
from traceback import extract_tb
from typing import Any, NoReturn
from unittest.mock import patch

from nfvpear.errors import InputError
from nfvpear.files.importers.draft import Draft, Source
from nfvpear.files.importers.mininet_topo import add_topo
from nfvpear.model.spelling import suggestion

MOST_REPEATS = 8
Offered = dict[str, Callable[..., Any]]


class _Described(BaseException):
    """Ends the script where it would start its network. `except Exception` lets it through."""


@dataclass
class _Run:
    nets: list[Any] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)


def read_mininet_script(draft: Draft, source: Source) -> None:
    if not draft.choices.run_script:
        raise InputError(
            f"{source.origin}: is a Mininet script, and reading it runs it; add --run-script to allow that"
        )
    read_custom(draft, source, [source.origin])


def read_custom(draft: Draft, source: Source, scripts: Sequence[str]) -> None:
    """As `mn --custom SCRIPTS --topo TOPO` would build it."""
    try:
        # Standard output is for the scenario.
        with redirect_stdout(sys.stderr), _dry() as run:
            topo = _topo(source, scripts, draft.choices.topo or "", run)
        add_topo(draft, source.origin, topo)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        lines = [f"{f.filename}:{f.lineno}" for f in extract_tb(error.__traceback__) if f.filename in scripts]
        place, what = lines[-1] if lines else source.origin, "the script" if scripts else "the topology"
        raise InputError(f"{place}: {what} failed: {type(error).__name__}: {error}") from None
    if run.commands:
        draft.left_out["commands of the script, which were not run"] += run.commands


def _topo(source: Source, scripts: Sequence[str], wanted: str, run: _Run) -> Any:
    from mininet.util import splitArgs

    name, positional, named = splitArgs(wanted)
    offered: Offered = {}
    for script in scripts:
        offered |= _offered(_execute(script, "<mininet script>"))
    if not name and scripts and not run.nets and not offered:
        _execute(scripts[-1], "__main__")
    if not name and not offered and (nets := [net for net in run.nets if net.switches or net.topo]):
        return _topo_of(nets[0])
    if not name and len(offered) == 1:
        name = next(iter(offered))
    if not name and not offered:
        raise InputError(
            f"{source.origin}: defines no Topo class and no 'topos', and adds no switch to a Mininet()"
        )
    known = _of_mn() | offered if name else offered
    if name not in known:
        raise InputError(
            f"{source.origin}: --topo must name one of {', '.join(known)}{suggestion(name, known)}"
        )
    try:
        return known[name](*positional, **named)
    except TypeError:
        # The class needs arguments, which the script's main part may give it.
        if wanted or not scripts:
            raise
        _execute(scripts[-1], "__main__")
        if not run.nets:
            raise
        return _topo_of(run.nets[0])


def _execute(script: str, module_name: str) -> Mapping[str, Any]:
    beside = [str(Path(script).resolve().parent), *sys.path]
    with patch.object(sys, "argv", [script]), patch.object(sys, "path", beside), suppress(_Described):
        return runpy.run_path(script, run_name=module_name)
    return {}


def _offered(script: Mapping[str, Any]) -> Offered:
    """The `topos` that `mn --custom` reads, or else the script's own classes."""
    from mininet.topo import Topo

    return dict(script.get("topos") or {}) or {
        key: value
        for key, value in script.items()
        if isinstance(value, type) and issubclass(value, Topo) and value.__module__ == script["__name__"]
    }


def _of_mn() -> Offered:
    from mininet import topo, topolib

    return {
        "minimal": topo.MinimalTopo,
        "linear": topo.LinearTopo,
        "reversed": topo.SingleSwitchReversedTopo,
        "single": topo.SingleSwitchTopo,
        "tree": topolib.TreeTopo,
        "torus": topolib.TorusTopo,
    }


def _topo_of(net: Any) -> Any:
    from mininet.topo import Topo

    if not net.built:
        net.build()
    topo = Topo()
    for switch in net.switches:
        topo.addSwitch(switch.name, dpid=switch.given_dpid)
    for host in net.hosts:
        address = host.IP() if host.intfs else None
        topo.addHost(host.name, ip=address, mac=host.params.get("mac"), npop=host.params.get("npop"))
    # A script may call Link() itself, and then the net doesn't list that link.
    for link in dict.fromkeys(
        i.link for node in (*net.switches, *net.hosts) for i in node.intfList() if i.link
    ):
        one, other = link.intf1, link.intf2
        options = {
            key: value
            for key, value in (other.params | one.params).items()
            if key not in ("ip", "txo", "rxo")
        }
        topo.addLink(one.node.name, other.node.name, one.node.ports[one], other.node.ports[other], **options)
    return topo


@contextmanager
def _dry() -> Iterator[_Run]:
    """Mininet's own bookkeeping, so that ports and addresses are its own, with nothing behind it.

    This keeps an ordinary script from changing the machine. It is no sandbox.
    """
    from mininet import clean, cli, link, log, net, node

    run = _Run()
    real_init, real_popen = net.Mininet.__init__, subprocess.Popen.__init__
    real_add_host, real_add_switch = net.Mininet.addHost, net.Mininet.addSwitch

    def nothing(*_: Any, **__: Any) -> str:
        return ""

    def stop(*_: Any, **__: Any) -> NoReturn:
        raise _Described

    def init(self: Any, *args: Any, **options: Any) -> None:
        run.nets.append(self)
        real_init(self, *args, **options)

    def default_dpid(self: Any, dpid: str | None = None) -> str | None:
        self.given_dpid = dpid
        return dpid

    def add_host(self: Any, name: str, cls: Any = None, **options: Any) -> Any:
        return real_add_host(self, name, node.Host, **options)

    def add_switch(self: Any, name: str, cls: Any = None, **options: Any) -> Any:
        return real_add_switch(self, name, switch, **options)

    def add_controller(self: Any, name: Any = "c0", *_: Any, **__: Any) -> Any:
        added = self.nameToNode[str(name)] = node.Controller(str(name))
        self.controllers.append(added)
        return added

    def skip(command: Any) -> int:
        """Lists it for the report, and runs nothing."""
        words = [command] if isinstance(command, str | bytes | os.PathLike) else command
        run.commands.append(repr(" ".join(map(os.fsdecode, words)))[:60])
        if run.commands[-MOST_REPEATS:] == run.commands[-1:] * MOST_REPEATS:
            raise RuntimeError(f"it waits for {run.commands[-1]}, and no command is run while importing")
        return 0

    def popen(self: Any, args: Any, *more: Any, **options: Any) -> None:
        skip(args)
        options.pop("executable", None)
        real_popen(self, ["true"], *more, **options)

    switch = type("Switch", (node.Switch,), {"start": stop, "defaultDpid": default_dpid})
    replaced: list[tuple[Any, dict[str, Any]]] = [
        (net.Mininet, {"__init__": init, "addHost": add_host, "addSwitch": add_switch}),
        (net.Mininet, {"addController": add_controller, "start": stop, "stop": stop}),
        (net.Mininet, dict.fromkeys(("init", "startTerms", "configureControlNetwork"), nothing)),
        (
            node.Node,
            dict.fromkeys(("checkSetup", "startShell", "mountPrivateDirs", "cmd", "terminate"), nothing),
        ),
        (node.Node, dict.fromkeys(("sendCmd", "popen"), stop)),
        (node.Controller, dict.fromkeys(("checkListening", "start"), nothing)),
        (node.RemoteController, {"checkListening": nothing}),
        (link.Link, {"makeIntfPair": nothing}),
        (link.OVSLink, {"makeIntfPair": nothing}),
        (link.TCIntf, {"config": link.Intf.config}),
        (net, {"numCores": lambda: 1}),
        (log.lg, {"filter": lambda record: record.levelno >= logging.WARNING}),
        (cli.CLI, {"__init__": stop}),
        (clean, {"cleanup": lambda: skip("Mininet's cleanup()")}),
        (os, {"system": skip}),
        (subprocess.Popen, {"__init__": popen}),
    ]
    with ExitStack() as patches:
        for owner, members in replaced:
            for name, value in members.items():
                patches.enter_context(patch.object(owner, name, value))
        yield run
