"""The objectives, one a file, each named as its file. `model.scores.STAGES` says which follow each other."""

from collections.abc import Mapping
from importlib import import_module

from nfvpear.model.scores import SCORES
from nfvpear.optimizer.costs import Objective

OBJECTIVES: Mapping[str, Objective] = {name: import_module(f"{__name__}.{name}").OBJECTIVE for name in SCORES}
