"""Measures the Gymnasium environment on GÉANT against its target. See docs/learning.md."""

import random
import subprocess
import sys
import tempfile
import time
from statistics import fmean

import gymnasium

TARGET_STEPS_A_SECOND, STEPS = 5000, 20_000
WORKLOADS = {
    "cpu fills first": {"length": (1, 5), "bandwidth_mbps": (1, 10), "cpu": (2, 15)},
    "the same, with delay bounds": {
        "length": (1, 5),
        "bandwidth_mbps": (1, 10),
        "cpu": (2, 15),
        "max_delay_ms": (15, 60),
    },
    "links fill first": {"length": (1, 5), "bandwidth_mbps": (50, 250), "cpu": (1, 4)},
    "chains of one step": {"length": (1, 1), "bandwidth_mbps": (1, 10), "cpu": (5, 30)},
}


def measure(scenario: str, requests: dict) -> tuple[float, float, float]:
    """A random allowed action each time. Masks, resets and Gymnasium's wrappers count too."""
    env = gymnasium.make("nfvpear.gym:nfvpear/Placement-v0", scenario=scenario, requests=requests)
    masks, choose, acceptance = env.unwrapped.action_masks, random.Random(0).choice, []
    wall, cpu = time.perf_counter(), time.process_time()
    env.reset(seed=0)
    for _ in range(STEPS):
        _, _, _, is_over, info = env.step(choose(masks().nonzero()[0].tolist()))
        if is_over:
            acceptance.append(info["acceptance"])
            env.reset()
    return STEPS / (time.perf_counter() - wall), STEPS / (time.process_time() - cpu), fmean(acceptance)


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        file = f"{folder}/geant.json"
        command = ["import", "sndlib/geant", "--link-mbps", "1000", "--demands", "--top", "1"]
        command += ["--through", "firewall,ids,nat", "-o", file]
        subprocess.run([sys.executable, "-m", "nfvpear", *command], check=True, capture_output=True)
        print("| requests | steps a second | a second of CPU time | accepted |\n| --- | --- | --- | --- |")
        rates = []
        for name, requests in WORKLOADS.items():
            rate, cpu_rate, accepted = measure(file, requests)
            print(f"| {name} | {rate:,.0f} | {cpu_rate:,.0f} | {accepted:.0%} |")
            rates.append(rate)
    return 0 if min(rates) >= TARGET_STEPS_A_SECOND else 1


if __name__ == "__main__":
    sys.exit(main())
