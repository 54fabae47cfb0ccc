"""Measures the papers' heuristics against their targets. See docs/heuristics.md."""

import argparse
import json
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from statistics import median

import nfvpear
from nfvpear.research.experiments.workloads import tap_vnf

TAP_TARGET_MS = 1
SEEDS = range(5)


def first_call(path: Path) -> tuple[float, nfvpear.Placement]:
    """With whatever `solve` still has to import."""
    scenario = nfvpear.load_scenario(path)
    started = time.perf_counter()
    placement = nfvpear.solve(scenario, objective="opex", algorithm="viterbi")
    return time.perf_counter() - started, placement


def viterbi(folder: Path) -> bool:
    print("| case | seconds | the authors' | opex over theirs | rejected |\n| --- | --- | --- | --- | --- |")
    met = True
    for name, theirs in json.loads((folder / "expected.json").read_text()).items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            seconds, placement = process.submit(first_call, folder / f"{name}.json").result()
        ratio, limit = (placement.objective or 0) / theirs["viterbi"], theirs["viterbi_seconds"]
        print(f"| {name} | {seconds:.3f} | {limit} | {ratio:.2f} | {len(placement.rejected)} |")
        met = met and seconds < limit and not placement.rejected
    return met


def timed_ms(
    scenario: nfvpear.Scenario, previous: nfvpear.Placement | None = None
) -> tuple[float, nfvpear.Placement]:
    started = time.perf_counter()
    placement = nfvpear.solve(scenario, previous, objective="tap", algorithm="tap-vnf")
    return 1000 * (time.perf_counter() - started), placement


def tap() -> bool:
    batch, alone, arriving = [], [], []
    for scenario in (
        tap_vnf.filled("abilene", profile, seed) for profile in tap_vnf.PROFILES for seed in SEEDS
    ):
        batch.append(timed_ms(scenario)[0] / len(scenario.chains))
        placement = None
        for count, chain in enumerate(scenario.chains, 1):
            alone.append(timed_ms(replace(scenario, chains=(chain,)))[0])
            ms, placement = timed_ms(replace(scenario, chains=scenario.chains[:count]), placement)
            arriving.append(ms)
    print("| tap-vnf on Abilene | median ms a chain | 95th percentile |\n| --- | --- | --- |")
    rows = {
        "one call fills the network": batch,
        "one call for one chain, on the empty network": alone,
        "one call for each arrival, with all earlier chains as `previous`": arriving,
    }
    for work, times in rows.items():
        print(f"| {work} | {median(times):.2f} | {sorted(times)[len(times) * 95 // 100]:.2f} |")
    return max(median(batch), median(alone)) < TAP_TARGET_MS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="?", type=Path, help="a folder of opex scenarios, and their expected.json"
    )
    cases = parser.parse_args().cases
    met = [tap(), viterbi(cases) if cases else True]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
