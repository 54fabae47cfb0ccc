"""Scripts a testbed and its controller. The names in `__all__` are public; see docs/scripting.md."""

from nfvpear.lab.attached import attach
from nfvpear.lab.lab import Lab, Unmet, expect, wait_for
from nfvpear.lab.story import Story, tell
from nfvpear.lab.stream import Stream

__all__ = ["Lab", "Story", "Stream", "Unmet", "attach", "expect", "tell", "wait_for"]
