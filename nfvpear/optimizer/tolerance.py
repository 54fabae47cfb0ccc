"""Just inside the checker's slack, so that adding loads up in another order can't cross it."""

from nfvpear.model.tolerance import SLACK

TOLERANCE = 0.999 * SLACK
STRETCH = 1 + TOLERANCE
