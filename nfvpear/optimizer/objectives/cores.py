"""VNF-PR's infrastructure cost: the cpu of all instances."""

from nfvpear.optimizer.costs import Ceilings, Costs, Objective

OBJECTIVE = Objective(lambda _: Costs(cpu=1), ("weights.slack",), ceilings=lambda most: Ceilings(cpu=most))
