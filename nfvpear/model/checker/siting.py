"""The rules on where functions run, how often, and beside what."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from nfvpear.model.checker.rule import rule
from nfvpear.model.scenario import Constraints
from nfvpear.model.usage import Usage


@rule("function.only_on", "function.not_on")
def allowed_npops(usage: Usage) -> Iterator[str]:
    limited = {f.name: f for f in usage.scenario.functions if f.only_on is not None or f.not_on}
    for each in usage.instances if limited else ():
        if each.function in limited and not limited[each.function].allowed_on(each.npop):
            yield f"instance {each.id}: {each.function} is not allowed on {each.npop}"


@rule("function.max_instances")
def licences(usage: Usage) -> Iterator[str]:
    for function in usage.scenario.functions:
        if (most := function.max_instances) is not None:
            count = sum(instance.function == function.name for instance in usage.instances)
            if count > most:
                yield f"function {function.name}: has {count} instances; max_instances is {most}"


@rule("function.max_per_npop")
def copies_per_npop(usage: Usage) -> Iterator[str]:
    for (npop, name), count in Counter((each.npop, each.function) for each in usage.instances).items():
        if (most := usage.scenario.function_named[name].max_per_npop) is not None and count > most:
            yield f"N-PoP {npop}: runs {count} instances of {name}; max_per_npop is {most}"


def _npops_running(usage: Usage) -> defaultdict[str, set[str]]:
    npops = defaultdict(set)
    for instance in usage.instances:
        npops[instance.function].add(instance.npop)
    return npops


@rule("function.min_npops")
def function_spread(usage: Usage) -> Iterator[str]:
    for name, npops in _npops_running(usage).items():
        if len(npops) < (least := usage.scenario.function_named[name].min_npops or 0):
            yield f"function {name}: runs on {len(npops)} N-PoPs; min_npops is {least}"


@rule("chain.min_npops")
def chain_spread(usage: Usage) -> Iterator[str]:
    for shape, route in usage.routes:
        if (least := shape.chain.min_npops) and (count := len({s.npop for s in route.all_steps})) < least:
            yield f"chain {route.id}: uses {count} N-PoPs; min_npops is {least}"


def _constraints(usage: Usage) -> Constraints:
    return usage.scenario.constraints or Constraints()


@rule("constraints.affinity")
def affinity(usage: Usage) -> Iterator[str]:
    for shape, route in usage.routes:
        npops = defaultdict(set)
        for function, step in zip(shape.functions, route.all_steps, strict=True):
            npops[function.name].add(step.npop)
        for a, b in _constraints(usage).affinity:
            if npops[a] and npops[b] and len(npops[a] | npops[b]) > 1:
                yield f"chain {route.id}: {a} and {b} have an affinity, and are on different N-PoPs"


@rule("constraints.anti_affinity")
def anti_affinity(usage: Usage) -> Iterator[str]:
    npops = _npops_running(usage)
    for a, b in _constraints(usage).anti_affinity:
        for npop in sorted(npops[a] & npops[b]):
            yield f"N-PoP {npop}: runs both {a} and {b}, which anti_affinity does not allow"


@rule("constraints.isolation")
def isolation(usage: Usage) -> Iterator[str]:
    used = {r.id: {key for step in r.all_steps for key in step.instances} for _, r in usage.routes}
    for a, b in _constraints(usage).isolation:
        for key in sorted(used.get(a, set()) & used.get(b, set())):
            yield f"instance {key}: serves both {a} and {b}, which isolation does not allow"
