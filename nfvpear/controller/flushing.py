"""Waits until the links and instances of old routes have passed on what they hold."""

import time
from collections.abc import Callable, Collection

from nfvpear.controller.delivery.hops import in_port
from nfvpear.controller.network import Deployment
from nfvpear.controller.planner.identities import instances_of
from nfvpear.model.placement import Instance, Placement
from nfvpear.network.openflow.links import LinkMonitor
from nfvpear.network.steering.work import Stale
from nfvpear.platform.driver import Measurement

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.002, 0.05
MOST_REMEMBERED = 8


class Flusher:
    def __init__(
        self,
        links: LinkMonitor | None,
        measure: Callable[[Placement], dict[str, Measurement]],
        answers: Callable[[str], bool],
    ) -> None:
        self._links, self._measure, self._answers = links, measure, answers
        self._deployments: list[Deployment] = []
        """Those whose rules the switches may hold."""

    def note(self, deployment: Deployment) -> None:
        others = [each for each in self._deployments if each is not deployment]
        self._deployments = [*others[-MOST_REMEMBERED:], deployment]

    def forget_old(self) -> None:
        del self._deployments[:-1]

    def __call__(
        self, stale: list[Stale], should_stop: Callable[[], bool], holding: Collection[Instance] = ()
    ) -> None:
        """It doesn't wait for instances that are `holding` packets back."""
        ports, instances, unknown = set(), set(), {cookie for _, cookie in stale}
        for deployment in self._deployments:
            placement, known = deployment.state.placement, deployment.rules.by_cookie
            rules = [known[cookie] for _, cookie in stale if cookie in known]
            unknown -= {rule.cookie for rule in rules}
            ports |= {port for port in map(in_port, rules) if port}
            for chain in {rule.chain for rule in rules if rule.chain}:
                instances |= {
                    placement.instance_named[key] for key in instances_of(placement.route_of.get(chain))
                }
        if unknown:
            # An earlier controller's rules may be fed by anything.
            instances |= {
                each for deployment in self._deployments for each in deployment.state.placement.instances
            }
        if self._links:
            self._links.flush(self._links.ports if unknown else ports, should_stop)
        failed = self._deployments[-1].state.outages.npops if self._deployments else ()
        skipped = {each.id for each in holding}
        awaited = {each for each in instances if each.npop not in failed and each.id not in skipped}
        self._flush_instances(awaited, should_stop)

    def _flush_instances(self, instances: set[Instance], should_stop: Callable[[], bool]) -> None:
        first: dict[str, Measurement] = {}
        pause_s = FIRST_PAUSE_S
        while instances := {each for each in instances if self._answers(each.npop)}:
            statuses = self._measure(Placement(instances=tuple(instances), chains=()))
            for key, status in statuses.items():
                if status.queued is not None:
                    first.setdefault(key, status)
            instances = {each for each in instances if _holds(first.get(each.id), statuses.get(each.id))}
            if not instances or should_stop():
                return
            time.sleep(pause_s)
            pause_s = min(LONGEST_PAUSE_S, 2 * pause_s)


def _holds(first: Measurement | None, now: Measurement | None) -> bool:
    """Whether it may still hold a packet that it held at the first reading."""
    if not now or not now.pid or now.queued == now.unread == 0:
        return False
    if not first:
        return True
    passed = now.packets_out - first.packets_out
    if first.queued:
        # Twice, since the count includes the other direction, such as a transfer's acknowledgements.
        return passed < 2 * first.queued + first.unread
    filtered = (now.drops - (now.overflow or 0)) - (first.drops - (first.overflow or 0))
    return passed + max(0, filtered) < first.unread
