"""`masrn`: a cluster of lightly loaded N-PoPs, joined by lightly loaded paths."""

import math
from collections.abc import Sequence
from functools import partial
from operator import add

import numpy as np

from nfvpear.optimizer.baselines.placer import Placer, Segment
from nfvpear.optimizer.costs import Costs
from nfvpear.optimizer.solution import Embedding
from nfvpear.optimizer.tolerance import STRETCH
from nfvpear.optimizer.topology import Array, Path

MARGIN = 0.1
"""Added to the highest stress, so that the most stressed link or N-PoP is dear but not ruled out."""


class Masrn:
    def __init__(self, placer: Placer, costs: Costs) -> None:
        self._placer, self._solution, self._topology = placer, placer.solution, placer.topology
        self._saves_power = placer.problem.options.objective == "power"
        self._cpu = [npop.cpu for npop in placer.problem.scenario.npops]

    def place(self, embedding: Embedding, segment: Segment) -> bool:
        stress = STRETCH - self._solution.links.rooms / self._topology.bandwidths
        lengths = 1 / (stress.max(initial=0) + MARGIN - stress)
        npops = [npop for npop, cpu in enumerate(self._cpu) if cpu]
        # An N-PoP is woken only for a chain that those which are on can't take.
        tries = (
            [([n for n in npops if self._solution.pools.count_on[n]], lengths)] if self._saves_power else []
        )
        # Last it goes by delay alone, for a chain whose own limits rule the cluster out.
        return any(
            self._placer.trying(embedding, segment, partial(self._place_among, embedding, segment, *each))
            for each in (*tries, (npops, lengths), (npops, None))
        )

    def _place_among(
        self, embedding: Embedding, segment: Segment, npops: Sequence[int], lengths: Array | None
    ) -> bool:
        if segment.steps and not self._choose_cluster(embedding, segment, npops, lengths):
            return False
        if lengths is None:
            return self._placer.add_paths(embedding, segment.links.stop)
        topology, variant = self._topology, embedding.variant
        for link in variant.links[segment.links.start : segment.links.stop]:
            start, end = variant.ends(link, embedding.npops, topology.switch_of)
            path: Path | None = ()
            if start != end:
                usable = lengths + self._solution.links.surcharges(link, link.rate)
                path = topology.tree_path(self._placer.paths.tree(usable, start)[1], start, end)
            if path is None or not self._solution.add_path(embedding, path):
                return False
        return True

    def _choose_cluster(
        self, embedding: Embedding, segment: Segment, npops: Sequence[int], lengths: Array | None
    ) -> bool:
        topology, links, switch_of = self._topology, embedding.variant.links, self._topology.switch_of
        usable = self._solution.links.surcharges(
            links[segment.links.start], min(links[k].rate for k in segment.links)
        )
        usable += topology.delays if lengths is None else lengths
        stress = {npop: 1 - self._solution.pools.free[npop] / self._cpu[npop] for npop in npops}
        highest = max(stress.values(), default=0) + MARGIN
        home, time_left = topology.fastest(segment.end), self._placer.time_left(embedding, segment.line)
        to_end = self._placer.paths.tree(usable, segment.end, inbound=True)[0]
        cluster, last = to_end, segment.start
        for k in segment.steps:
            self._placer.problem.clock.check()
            near, from_last = topology.fastest(last), self._placer.paths.tree(usable, last)[0]
            cluster = list(map(add, to_end if lengths is None else cluster, from_last))
            distance = np.round(cluster, 9).tolist()
            most_ms = links[segment.links.start + k - segment.steps.start].max_delay
            in_reach = [
                npop
                for npop in npops
                if (
                    to_end[s := switch_of[npop]] + from_last[s] < math.inf
                    and near[s] + home[s] <= time_left
                    and near[s] <= most_ms
                )
            ]
            if lengths is None:
                in_reach.sort(key=lambda npop: distance[switch_of[npop]])
            else:
                in_reach.sort(
                    key=lambda n: (
                        self._is_reluctant(embedding, n),
                        (MARGIN + distance[switch_of[n]]) / (highest - stress[n]),
                    )
                )
            if not any(self._placer.add_step(embedding, npop) for npop in in_reach):
                return False
            last = switch_of[embedding.npops[-1]]
            time_left -= near[last]
        return True

    def _is_reluctant(self, embedding: Embedding, npop: int) -> bool:
        """The paper gives each step a server of its own. To save power, one that is on comes first."""
        return not self._solution.pools.count_on[npop] if self._saves_power else npop in embedding.npops
