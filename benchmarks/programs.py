"""Measures programs and containers on a testbed. As root, with Podman, busybox and real `click`."""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import nfvpear
from nfvpear import bundled
from nfvpear.lab.lab import Lab, expect
from nfvpear.model.scenario import Control, Function

sys.path.insert(0, str(bundled.IMPORT_ROOT / "tests"))
from support.images import image  # type: ignore[import-not-found]

EXAMPLES = bundled.IMPORT_ROOT / "examples/programs"
STARTS, TRANSFERS, TRANSFER_S = 7, 3, 3
STEADY = Control(cpu_threshold=1000, min_changes=1000)
CHAIN = {"id": "c", "from": "h1", "to": "h2", "bandwidth_mbps": 1000, "symmetric": True}


def seconds_to_start(lab: Lab, function: str) -> float:
    """From the request for a chain to its answer, which comes once packets flow."""
    began = time.monotonic()
    lab.call("POST", "/v1/chains", CHAIN | {"through": [function]})
    seconds = time.monotonic() - began
    expect(lab.ping("h1", "h2", count=1) == 1, f"the first packet to cross {function}")
    lab.call("DELETE", "/v1/chains/c")
    return seconds


def tcp_mbps(lab: Lab, function: str) -> float:
    lab.call("POST", "/v1/chains", CHAIN | {"through": [function]})
    server = lab.popen("h2", "iperf3", "-s", "-1", "--forceflush", stdout=subprocess.PIPE)
    assert server.stdout
    server.stdout.readline()
    report = json.loads(lab.run("h1", "iperf3", "-J", "-t", str(TRANSFER_S), "-c", lab.address("h2")).stdout)
    server.communicate()
    lab.call("DELETE", "/v1/chains/c")
    return float(report["end"]["sum_received"]["bits_per_second"]) / 1e6


def main() -> None:
    scenario = nfvpear.load_scenario(EXAMPLES / "programs.yaml")
    print(f"`forward` runs on {'real Click' if shutil.which('click') else 'the runner, NOT on real Click'}.")
    print("| function | start, median | start, longest | TCP, median |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder, image(EXAMPLES / "sensor", Path(folder)) as sensor:
        functions = (Function("forward"), *(replace(f, image=f.image and sensor) for f in scenario.functions))
        links = tuple(replace(link, bandwidth_mbps=100_000, delay_ms=0) for link in scenario.links)
        with Lab(replace(scenario, functions=functions, links=links, chains=(), control=STEADY)) as lab:
            names = [function.name for function in functions]
            seconds_to_start(lab, "forward")
            # In turns, so that all meet the same machine.
            starts = zip(
                *([seconds_to_start(lab, name) for name in names] for _ in range(STARTS)), strict=True
            )
            rates = zip(*([tcp_mbps(lab, name) for name in names] for _ in range(TRANSFERS)), strict=True)
            for name, seconds, mbps in zip(names, starts, rates, strict=True):
                times = f"{statistics.median(seconds) * 1000:,.0f} ms | {max(seconds) * 1000:,.0f} ms"
                print(f"| `{name}` | {times} | {statistics.median(mbps):,.0f} Mbit/s |")


if __name__ == "__main__":
    main()
