"""Carries out the planner's work on a paper network, one message at a time."""

from itertools import groupby

from nfvpear.model.placement import NOTHING_PLACED
from nfvpear.network.steering.fabric import Fabric
from nfvpear.network.steering.rules import Installed, RuleSet
from nfvpear.network.steering.work import rule_work


class PaperSwitches:
    """Messages between two barriers take effect in any order, and ties between rules go either way."""

    def __init__(self, world):
        self.rng, self.names, self.rules = world.rng, world.scenario.switches, {}
        self.fabric = Fabric(world.problem, NOTHING_PLACED, RuleSet(habits=world.compile().habits))
        self.fabric.break_tie = self.rng.choice

    def installed(self):
        tables = {name: Installed({}, set()) for name in self.names}
        for rule in self.rules.values():
            tables[rule.switch].priorities[rule.cookie] = rule.priority
        return tables

    def switch_over(self, placement, rules):
        """Pauses after each message."""
        work = rule_work(rules, self.installed())
        self.fabric.instances = {**self.fabric.instances, **placement.instance_named}
        for stage in (work.add_transit, work.add_reentry):
            for rule in self.rng.sample(stage, len(stage)):
                yield self._add(rule)
        for rule in self._level_by_level(work.add_ingress):
            yield self._add(rule)
        for rule in self._level_by_level(self._held(work.remove_ingress)):
            yield self._remove(rule)

    def retire(self, placement, rules):
        """The old routes are empty by now."""
        work = rule_work(rules, self.installed())
        stale = self._held(work.drain_then_remove)
        for rule in self.rng.sample(stale, len(stale)):
            yield self._remove(rule)
        self.fabric.instances = placement.instance_named
        yield

    def load(self, placement, rules):
        list(self.switch_over(placement, rules))
        list(self.retire(placement, rules))
        return self

    def _level_by_level(self, rules):
        """Each switch has a barrier between priorities, and runs at its own pace."""
        queues = []
        for name in self.names:
            levels = groupby((rule for rule in rules if rule.switch == name), lambda rule: rule.priority)
            queues.append(
                [rule for _, level in levels for rule in sorted(level, key=lambda _: self.rng.random())]
            )
        while queues := [queue for queue in queues if queue]:
            yield self.rng.choice(queues).pop(0)

    def _held(self, stale):
        by_cookie = {rule.cookie: rule for rule in self.rules.values()}
        return [by_cookie[cookie] for _, cookie in stale if cookie in by_cookie]

    def _add(self, rule):
        self.rules[rule.slot] = rule
        self.fabric.add(rule)

    def _remove(self, rule):
        self.fabric.remove(self.rules.pop(rule.slot))
