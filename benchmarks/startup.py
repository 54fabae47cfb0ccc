"""How long commands take to start.

python benchmarks/startup.py    # as root, it also times `testbed exec` on a real testbed
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from nfvpear import bundled
from nfvpear.cli.main import COMMANDS
from nfvpear.files.loading import load_scenario
from nfvpear.lab.lab import free_ports
from nfvpear.testbed import lifecycle

RUNS = 9
TARGET_MS = 300


def report(label: str, *arguments: str) -> float:
    """Wall time from starting Python to its end."""
    times = []
    for _ in range(RUNS):
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], cwd=bundled.IMPORT_ROOT, capture_output=True, check=True)
        times.append(1000 * (time.perf_counter() - began))
    print(f"{label:36}{median(times):7.0f}{max(times):9.0f}", flush=True)
    return median(times)


def nfvpear(*words: str) -> float:
    return report(" ".join(["nfvpear", *words]), "-m", "nfvpear", *words)


def main() -> None:
    print(f"{f'ms, of {RUNS} runs':36}{'median':>7}{'slowest':>9}")
    report("python alone", "-c", "pass")
    medians = [nfvpear("--help"), *(nfvpear(name, "--help") for name in COMMANDS)]
    if os.geteuid() == 0:
        with tempfile.TemporaryDirectory(prefix="nfvpear-") as state:
            os.environ["NFVPEAR_STATE"] = state
            lifecycle.up(
                Path(state), load_scenario(bundled.scenario_path("line")), ("127.0.0.1", free_ports(1)[0])
            )
            try:
                medians.append(nfvpear("testbed", "exec", "h1", "--", "true"))
            finally:
                lifecycle.down(Path(state))
    else:
        print("Not root, so `testbed exec` is left out.")
    print(f"The highest median is {max(medians):.0f} ms; the target is {TARGET_MS} ms.")


if __name__ == "__main__":
    main()
