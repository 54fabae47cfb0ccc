"""A Gymnasium environment for online placement, and the way back from a policy. See docs/learning.md."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("nfvpear.gym needs the extra `gym`: pip install '.[gym]' in a clone") from error

from nfvpear.gym.environment import PlacementEnv
from nfvpear.gym.policies import as_algorithm

__all__ = ["PlacementEnv", "as_algorithm"]

gymnasium.register("nfvpear/Placement-v0", "nfvpear.gym:PlacementEnv")
