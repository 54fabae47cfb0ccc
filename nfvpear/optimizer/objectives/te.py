"""VNF-PR's traffic engineering: the highest link utilisation."""

from nfvpear.optimizer.costs import Ceilings, Costs, Objective

OBJECTIVE = Objective(lambda _: Costs(peak=1), ("weights.slack",), ceilings=lambda most: Ceilings(peak=most))
