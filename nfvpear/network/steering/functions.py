"""What functions do to a header, as far as steering can know. Whether they pass a packet, it can't."""

from collections.abc import Mapping
from itertools import count

from nfvpear.model.placement import Instance
from nfvpear.model.scenario import Scenario
from nfvpear.network.steering.addresses import instance_macs
from nfvpear.network.steering.headers import Flow, Header, flow_of, mirrored
from nfvpear.network.steering.network import PLAIN, Habits, known
from nfvpear.network.steering.rules import Rule

_REWRITTEN = ("ipv4_src", "ipv4_dst", "src_port", "dst_port")


class Functions:
    def __init__(self, scenario: Scenario, habits: Mapping[str, Habits]) -> None:
        self._scenario, self._habits = scenario, habits
        self._originals: dict[tuple[str, Flow], Header] = {}
        """What each instance turns the replies of its connections back into."""
        self._outside_ports: dict[tuple[str, Flow], int] = {}
        self._free_ports = count(1024)

    def cross(
        self, instance: Instance, side: int, rule: Rule, header: Header, server: str | None
    ) -> Header | None:
        """`rule` handed it over. None for a reply that a NAT has no connection for."""
        habits = self._habits.get(instance.function, PLAIN)
        is_for_it = header.get("ipv4_dst", "") == habits.address
        if habits.answers and is_for_it and not habits.rewrites:
            return mirrored(header)
        if habits.reframes:
            header = header | {
                "eth_src": instance_macs(instance.id)[1 - side],
                "eth_dst": "02:00:00:00:00:00",
            }
        if not habits.rewrites or "ipv4_src" not in header:
            return header
        # Without state, any instance can undo what another did.
        holder = instance.id if habits.rewrites == "source" else instance.function
        if rule.is_reply:
            original = self._originals.get((holder, flow_of(header)))
            return None if not original and habits.rewrites == "source" else header | (original or {})
        changed = dict(header)
        if habits.rewrites == "source":
            port = self._outside_ports.setdefault((holder, flow_of(header)), next(self._free_ports))
            changed |= {"ipv4_src": habits.address or header["ipv4_src"], "src_port": port}
        elif is_for_it:
            changed["ipv4_dst"] = self._server(known(rule.chain), instance.function, server)
        else:
            return header
        self._originals[holder, flow_of(mirrored(changed))] = {
            key: mirrored(header)[key] for key in _REWRITTEN
        }
        return changed

    def _server(self, chain_id: str, balancer: str, wished: str | None) -> str:
        """The address of the wished endpoint, or of the next balancer on the way to it."""
        chain = self._scenario.chain_named[chain_id]
        shape = self._scenario.shape(chain, None)
        ways = {
            target: [shape.functions[step].name for step in line.steps]
            for target, line in zip(chain.targets, shape.lines, strict=True)
        }
        behind = [target for target, names in ways.items() if balancer in names]
        target = wished if wished in behind else behind[0]
        later = (
            self._habits[name] for name in ways[target][ways[target].index(balancer) :] if name != balancer
        )
        virtual = (each.address for each in later if each.rewrites == "destination" and each.address)
        return next(virtual, known(self._scenario.host_named[target].ip))
