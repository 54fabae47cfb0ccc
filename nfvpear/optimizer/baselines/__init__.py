"""The papers' heuristics, as policies that place one chain at a time. See docs/heuristics.md."""

from collections.abc import Callable, Mapping
from functools import partial

from nfvpear.optimizer.baselines import fits
from nfvpear.optimizer.baselines.masrn import Masrn
from nfvpear.optimizer.baselines.placer import Placer, Policy
from nfvpear.optimizer.baselines.viterbi import Viterbi
from nfvpear.optimizer.costs import Costs

POLICIES: Mapping[str, Callable[[Placer, Costs], Policy]] = {
    "viterbi": Viterbi,
    "masrn": Masrn,
    "tap-vnf": partial(fits.PathWalk, fits.running_else_most_room),
    "first-fit": partial(fits.PathWalk, fits.first_fit),
    "best-fit": partial(fits.PathWalk, fits.best_fit),
    "worst-fit": partial(fits.PathWalk, fits.worst_fit),
}
