"""One day of MASRN's online planner. Unlike our loop, it blocks a request before it wakes a server."""

import random
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from nfvpear.model.placement import NOTHING_PLACED, Placement
from nfvpear.model.scenario import Chain, Scenario
from nfvpear.optimizer.baselines.consolidation import consolidate, deconsolidate
from nfvpear.optimizer.solve import solve
from nfvpear.research.experiments.findings import Run
from nfvpear.research.experiments.workloads.masrn import PEAK_W, SERVER_CORES, request
from nfvpear.research.simulation.demand import DAY_S, Daily
from nfvpear.research.simulation.script import Arrival, poisson_times

HOUR_S = 3600
LIFETIME_S, WARM_UP_H = 2 * HOUR_S, 4
DAY = Daily(trough=0.2, peak=1)
"""It scales both the rate of requests and their bandwidth, hour by hour."""
IDLE_SHARES = (1, 0.3)
"""Of a server's peak power: one whose power doesn't follow its load, and one whose power does."""


def place(scenario: Scenario, previous: Placement | None = None) -> Placement:
    """Under any objective but `power`, `masrn` spreads the load as the paper's does."""
    return solve(scenario, previous, "cores", "masrn", time_limit=60)


def requests(offered: int, seed: int) -> list[Arrival]:
    """So that `offered` chains would be running at the peak. Those before time 0 warm the network up."""
    rng, arrivals = random.Random(f"masrn day {offered} {seed}"), list[Arrival]()
    for start in range(-WARM_UP_H * HOUR_S, DAY_S, HOUR_S):
        scale = DAY.level(start)
        for at in poisson_times(rng, scale * offered / LIFETIME_S, HOUR_S):
            chain = request(f"c{len(arrivals)}", rng, scale)
            arrivals.append(Arrival(start + at, chain, rng.expovariate(1 / LIFETIME_S)))
    return arrivals


def day(network: Scenario, arrivals: Sequence[Arrival], consolidates: bool) -> Run:
    planner, blocked = _Planner(network), 0
    servers_s = cores_s = 0.0
    for at, until, arrival in _moments(arrivals):
        planner.chains = {chain: ends for chain, ends in planner.chains.items() if ends > at}
        if arrival and not planner.admits(arrival):
            blocked += at >= 0
            planner.wake_one()
        elif not arrival and consolidates:
            planner.consolidate()
        if at >= 0:
            servers_s += (until - at) * len(planner.on)
            cores_s += (until - at) * sum(instance.cpu for instance in planner.placement.instances)
    on, full = servers_s / DAY_S, cores_s / DAY_S / SERVER_CORES
    return {
        "blocking": blocked / max(1, sum(arrival.at >= 0 for arrival in arrivals)),
        "servers_on": on,
        **{f"watts_idle_{idle}": PEAK_W * (idle * on + (1 - idle) * full) for idle in IDLE_SHARES},
    }


def _moments(arrivals: Sequence[Arrival]) -> Iterator[tuple[float, float, Arrival | None]]:
    """Each arrival and each full hour, with the time of the next."""
    hours = [(at, None) for at in range(-WARM_UP_H * HOUR_S, DAY_S, HOUR_S)]
    moments = sorted([*hours, *((each.at, each) for each in arrivals)], key=lambda moment: moment[0])
    for (at, arrival), until in zip(moments, [*(at for at, _ in moments[1:]), DAY_S], strict=True):
        yield at, until, arrival


class _Planner:
    def __init__(self, network: Scenario) -> None:
        self._network, self.on = network, set(network.npop_named)
        self.chains: dict[Chain, float] = {}
        """Those running, and when they end."""
        self.placement = self._home = NOTHING_PLACED

    def _scenario(self, *more: Chain) -> Scenario:
        npops = tuple(p if p.name in self.on else replace(p, cpu=0) for p in self._network.npops)
        return replace(self._network, npops=npops, chains=(*self.chains, *more))

    def admits(self, arrival: Arrival) -> bool:
        self.placement = replace(place(self._scenario(arrival.chain), self.placement), rejected=())
        if fits := arrival.chain.id in self.placement.route_of:
            self.chains[arrival.chain] = arrival.at + arrival.lifetime_s
        return fits

    def consolidate(self) -> None:
        scenario = self._scenario()
        self._home = place(scenario, self.placement)
        self.placement = consolidate(scenario, self._home, time_limit=60)
        self.on = {instance.npop for instance in self.placement.instances} or {min(self.on)}

    def wake_one(self) -> None:
        """The server that most of the running steps were moved from. They move back."""
        running = (route for route in self._home.chains if route.id in self.placement.route_of)
        moved = Counter(step.npop for route in running for step in route.all_steps)
        if off := [name for name in self._network.npop_named if name not in self.on]:
            self.on.add(max(off, key=moved.__getitem__))
            self.placement = deconsolidate(self._scenario(), self.placement, self._home)
