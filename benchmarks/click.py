"""Compares the runner with real Click on one testbed. As root, with `click` on PATH:

python benchmarks/click.py [--rounds N] [--seconds S] [FUNCTION ...]
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import nfvpear
from nfvpear import bundled
from nfvpear.lab.lab import Lab, end, expect
from nfvpear.model.scenario import Control, Function, Size
from nfvpear.platform.agent.processes import cpu_seconds

THROUGH = {name: [name] for name in ("firewall", "nat", "ids", "monitor")} | {
    "tunnel": ["tunnel-in", "tunnel-out"]
}
ENGINES = ("click", "nfvpear-runner")
PORT = "5201"


@contextmanager
def switchable_click() -> Iterator[tuple[Path, Path]]:
    """Real Click, and a path that N-PoPs find it under, but only while a link is there."""
    found = shutil.which("click")
    if not found:
        raise SystemExit("this needs real Click on PATH")
    with tempfile.TemporaryDirectory() as folder:
        others = [each for each in os.get_exec_path() if not Path(each, "click").exists()]
        os.environ["PATH"] = os.pathsep.join([folder, *others])
        yield Path(found), Path(folder, "click")


def measure(lab: Lab, through: list[str], engine: str, seconds: int) -> tuple[float, float, float]:
    """Mbit/s of one TCP connection, microseconds of CPU a packet, and seconds until the chain was live."""
    ends = {"id": "measured", "from": "h1", "to": "h3", "bandwidth_mbps": 1, "symmetric": True}
    began = time.monotonic()
    lab.call("POST", "/v1/chains", ends | {"through": through})
    started, before = time.monotonic() - began, lab.instances()
    programs = {Path(f"/proc/{each['pid']}/comm").read_text().strip() == "click" for each in before}
    expect(programs == {engine == "click"}, f"the instances to run on {engine}")
    cpu = -sum(cpu_seconds(each["pid"]) for each in before)
    client = lab.run("h1", "iperf3", "-J", "-c", lab.address("h3"), "-p", PORT, "-t", str(seconds))
    after = lab.instances()
    cpu += sum(cpu_seconds(each["pid"]) for each in after)
    lab.call("DELETE", "/v1/chains/measured")
    mbps = json.loads(client.stdout)["end"]["sum_received"]["bits_per_second"] / 1e6
    return mbps, cpu * 1e6 / sum(each["packets"] for each in after), started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("functions", nargs="*", default=list(THROUGH), help=", ".join(THROUGH))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=2)
    options = parser.parse_args()

    line = nfvpear.load_scenario(bundled.scenario_path("line"))
    scenario = replace(
        line,
        npops=tuple(replace(npop, cpu=200, cores=2) for npop in line.npops),
        functions=tuple(Function(name, sizes=(Size(100),)) for names in THROUGH.values() for name in names),
        chains=(),
        control=Control(cpu_threshold=1000, min_changes=1000),
    )
    with switchable_click() as (click, link), Lab(scenario) as lab:
        server = lab.popen(
            "h3", "iperf3", "-s", "-p", PORT, stdout=subprocess.DEVNULL, stderr=subprocess.STDOUT
        )
        print(
            "| function | Mbit/s, Click | runner | share "
            "| µs of CPU a packet, Click | runner | ms to go live, Click | runner |"
        )
        for name in options.functions:
            runs: dict[str, list[tuple[float, float, float]]] = {engine: [] for engine in ENGINES}
            for engine in ENGINES * options.rounds:
                link.unlink(missing_ok=True)
                if engine == "click":
                    link.symlink_to(click)
                runs[engine].append(measure(lab, THROUGH[name], engine, options.seconds))
            real, ours = (
                [statistics.median(column) for column in zip(*runs[each], strict=True)] for each in ENGINES
            )
            print(
                f"| {name} | {real[0]:.0f} | {ours[0]:.0f} | {ours[0] / real[0]:.0%} "
                f"| {real[1]:.1f} | {ours[1]:.1f} | {real[2] * 1000:.0f} | {ours[2] * 1000:.0f} |",
                flush=True,
            )
        end(server)


if __name__ == "__main__":
    main()
