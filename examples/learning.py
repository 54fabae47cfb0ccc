"""Trains a placement policy, compares it with the heuristics on unseen arrivals, and runs it on the testbed.

It needs the extra `gym` and sb3-contrib. The last part needs root. See docs/learning.md.
"""

import argparse
import os
import time
from dataclasses import replace
from pathlib import Path
from statistics import fmean, stdev

import gymnasium
import numpy
import scipy.stats
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env

import nfvpear
from nfvpear.gym import as_algorithm
from nfvpear.lab import Lab, expect

NPOPS = ("snva", "dnvr", "hstn", "kscy", "ipls", "atla")
REQUESTS = {"length": (2, 3), "bandwidth_mbps": (50, 200), "cpu": (3, 15), "max_delay_ms": (30, 60)}
HEURISTICS = ("viterbi", "masrn", "tap-vnf", "first-fit", "best-fit", "worst-fit")
ENVIRONMENTS, FIRST_UNSEEN_SEED = 8, 1000
ALGORITHM_FILE = """\
from pathlib import Path

from sb3_contrib import MaskablePPO

from nfvpear.gym import as_algorithm

place = as_algorithm(MaskablePPO.load(Path(__file__).with_name("policy.zip"), device="cpu"))
"""


def network(**sections) -> nfvpear.Scenario:
    """Abilene, with six N-PoPs and links of 1 Gbit/s, so that both can fill."""
    data = nfvpear.load_scenario("abilene").to_dict()
    data["links"] = [link | {"bandwidth_mbps": 1000} for link in data["links"]]
    data["npops"] = [{"name": f"p-{switch}", "switch": switch, "cpu": 100} for switch in NPOPS]
    data["functions"] = [{"name": name, "sizes": [{"cpu": 25}]} for name in ("firewall", "monitor", "ids")]
    return nfvpear.Scenario.from_dict(data | {"chains": []} | sections)


def environment() -> gymnasium.Env:
    options = {"scenario": network(), "requests": REQUESTS, "lifetime": 25, "arrivals": 300}
    return gymnasium.make("nfvpear.gym:nfvpear/Placement-v0", reward="acceptance", **options)


def train(steps: int, folder: Path) -> None:
    began, cpu_before = time.monotonic(), time.process_time()
    environments = make_vec_env(environment, ENVIRONMENTS, seed=0)
    settings = {"n_steps": 256, "batch_size": 256, "n_epochs": 4, "gamma": 0.95, "learning_rate": 1e-3}
    model = MaskablePPO("MlpPolicy", environments, seed=0, device="cpu", **settings).learn(steps)
    model.save(folder / "policy.zip")
    (folder / "policy.py").write_text(ALGORITHM_FILE)
    seconds, cpu = time.monotonic() - began, time.process_time() - cpu_before
    print(f"Trained for {steps:,} steps in {seconds:.0f} s ({cpu:.0f} s of CPU): {folder}/policy.py:place\n")


def acceptance(algorithm, arrivals) -> float:
    """Each arrival is a call of `solve`, with the chains that are still there as `previous`."""
    scenario, placement, running, accepted = network(), None, [], 0
    for new in arrivals:
        running = [each for each in running if each.leaves > new.arrives]
        chains = tuple(each.chain for each in (*running, new))
        placement = nfvpear.solve(replace(scenario, chains=chains), placement, algorithm=algorithm)
        if not placement.rejected:
            running, accepted = [*running, new], accepted + 1
    return accepted / len(arrivals)


def compare(learned: str, seeds: int) -> None:
    episodes = [environment().unwrapped.arrivals(FIRST_UNSEEN_SEED + seed) for seed in range(seeds)]
    dice = numpy.random.default_rng(0)
    at_random = as_algorithm(lambda observation, mask: dice.choice(mask.nonzero()[0]))
    contenders = {"learned": learned, "random": at_random} | {name: name for name in HEURISTICS}
    print("| algorithm | chains accepted (%) | 95% interval |\n| --- | --- | --- |")
    for name, algorithm in contenders.items():
        shares = [100 * acceptance(algorithm, arrivals) for arrivals in episodes]
        margin = scipy.stats.t.ppf(0.975, seeds - 1) * stdev(shares) / seeds**0.5
        print(f"| {name} | {fmean(shares):.1f} | ± {margin:.1f} |", flush=True)


def drive(learned: str) -> None:
    """The controller asks the policy where each new chain goes."""
    wanted = [("seattle", "newyork"), ("losangeles", "washington"), ("chicago", "losangeles")]
    steps = [{"function": "firewall", "cpu": 10}, {"function": "ids", "cpu": 10}]
    print("\nStarting the testbed")
    with Lab(network(control={"algorithm": learned})) as lab, nfvpear.Client(lab.url) as client:
        for source, target in wanted:
            name = f"{source}-{target}"
            client.add_chain(
                {"id": name, "from": source, "to": target, "bandwidth_mbps": 100, "through": steps}
            )
            route = nfvpear.Placement.from_dict(client.placement()).route_of[name]
            replies = lab.ping(source, target, count=5)
            print(
                f"{name} runs on {' and '.join(s.npop for s in route.steps)}: {replies} of 5 pings came back"
            )
            expect(replies, f"packets to flow from {source} to {target}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the policy is written")
    parser.add_argument(
        "--steps", type=int, default=200_000, help="0 takes the folder's policy (%(default)s)"
    )
    parser.add_argument(
        "--seeds", type=int, default=5, help="to compare on; under 2 skips that (%(default)s)"
    )
    args = parser.parse_args()
    torch.set_num_threads(1)
    args.folder.mkdir(parents=True, exist_ok=True)
    learned = f"{args.folder.absolute()}/policy.py:place"
    if args.steps:
        train(args.steps, args.folder)
    if args.seeds > 1:
        compare(learned, args.seeds)
    if os.geteuid() == 0:
        drive(learned)
    else:
        print("\nTo put the policy on the testbed, run this again as root with --steps 0 --seeds 0")


if __name__ == "__main__":
    main()
