"""`nfvpear doctor`."""

import argparse
import logging
import os
import shlex
import subprocess
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING

from nfvpear import bundled
from nfvpear.cli.terminal import printable
from nfvpear.errors import InputError, NfvpearError
from nfvpear.testbed import capabilities

if TYPE_CHECKING:
    from nfvpear.network.site import Site
    from nfvpear.network.switch_checks import Defect, Machine

EXAMPLES = """examples:
  sudo nfvpear doctor             can the testbed run on this machine?
  sudo nfvpear doctor lab.yaml    are that network's switches and N-PoPs set up right?
  nfvpear doctor lab.yaml --switch-host root@edge --switch-host ssh://admin@core:2222

It changes no setting. Exits 1 when something must be mended."""
AS_ROOT = 'PATH=$PATH:/usr/sbin:/sbin; test "$(id -u)" = 0 || as_root="sudo -n"; exec $as_root "$@"'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("scenario", nargs="?", help="a real network to check, in place of this machine")
    parser.add_argument(
        "--switch-host",
        action="append",
        default=[],
        metavar="DESTINATION",
        help="a machine that runs switches, as `ssh` names it; repeat it for each (this machine)",
    )


def run(args: argparse.Namespace) -> int:
    if args.switch_host and not args.scenario:
        raise InputError("--switch-host needs a scenario, whose switches to look for there")
    return _check_network(args.scenario, args.switch_host) if args.scenario else _check_this_machine()


def _check_this_machine() -> int:
    findings = list(capabilities.findings())
    for finding in findings:
        verdict = "ok" if finding.present else "MISSING" if finding.required else "absent"
        print(f"{verdict:8}{finding.subject}" + ("" if finding.present else f": {finding.advice}"))
    ready = all(finding.present for finding in findings if finding.required)
    print("The testbed can run here." if ready else "The testbed cannot run yet. `nfvpear solve` can.")
    return 0 if ready else 1


def _check_network(scenario_file: str, switch_hosts: list[str]) -> int:
    from concurrent.futures import ThreadPoolExecutor

    from nfvpear.network.site import find_site
    from nfvpear.network.switch_checks import switch_defects
    from nfvpear.platform.npop_checks import npop_defects
    from nfvpear.platform.process_driver import ProcessDriver
    from nfvpear.system.keys import ensure_key

    logging.getLogger("paramiko").setLevel(logging.CRITICAL)
    site = find_site(str(bundled.scenario_path(scenario_file)))
    scenario, machines = site.scenario, list(_machines(site, switch_hosts))
    faults = sum(_report(f"switch {s}", switch_defects(scenario, s, machines)) for s in scenario.switches)
    with closing(ProcessDriver(site)) as driver, ThreadPoolExecutor(16) as workers:
        key = ensure_key(site.key_file)
        found = workers.map(
            lambda npop: list(npop_defects(npop, driver, key, scenario.functions)), scenario.npops
        )
        faults += sum(_report(f"N-PoP {p.name}", each) for p, each in zip(scenario.npops, found, strict=True))
    print(
        f"To mend: {faults}. Run each command as root, on that part's machine." if faults else "All is ready."
    )
    return 1 if faults else 0


def _report(subject: str, defects: Iterable["Defect"]) -> int:
    """Returns how many are serious."""
    defects = list(defects)
    if not (serious := sum(defect.is_serious for defect in defects)):
        print(printable(f"ok      {subject}"))
    for defect in defects:
        print(printable(f"{'FAULT' if defect.is_serious else 'note':8}{subject}: {defect.fault}"))
        if defect.command:
            print(printable(f"        $ {defect.command}"))
    return serious


def _machines(site: "Site", switch_hosts: list[str]) -> Iterator["Machine"]:
    from nfvpear.network.switch_checks import Machine
    from nfvpear.testbed.wires import Wires

    runners: dict[str, Callable[..., str]] = {host: partial(_over_ssh, host) for host in switch_hosts}
    os.environ["PATH"] = capabilities.search_path()
    runners["this machine"] = Wires(site.testbed).among_switches if site.testbed else _here
    for name, run_there in runners.items():
        try:
            yield Machine(name, run_there)
        except (NfvpearError, OSError, ValueError) as error:
            if name in switch_hosts or not switch_hosts:
                print(printable(f"note    cannot ask Open vSwitch on {name}: {error}"))


def _here(*command: str) -> str:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)
    if done.returncode:
        raise NfvpearError(done.stderr.strip())
    return done.stdout


def _over_ssh(destination: str, *command: str) -> str:
    options = "-o", "BatchMode=yes", "-o", "ConnectTimeout=10"
    return _here("ssh", *options, "--", destination, shlex.join(["/bin/sh", "-c", AS_ROOT, "-", *command]))
