"""Fills in what a scenario needs and no source said."""

from nfvpear.errors import InputError
from nfvpear.files.importers.draft import Draft, Guess
from nfvpear.model.spelling import same_word, suggestion

LINK_MBPS = 10_000
LINK_DELAY_MS = 1
NPOP_CPU = 100
FUNCTION = "firewall"
USUAL_FUNCTIONS = (FUNCTION, "load-balancer", "shaper")
"""The prototype's, by `nfid`. Its users' scripts ask for them."""
SIZES = (25, 100)
PLACE = "the defaults"


def fill_in(draft: Draft) -> None:
    _add_npops(draft)
    if draft.choices.hosts:
        _add_hosts(draft)
    for link in draft.sections["links"].values():
        link.keys.setdefault("bandwidth_mbps", Guess(draft.choices.link_mbps or LINK_MBPS))
        link.keys.setdefault("delay_ms", Guess(LINK_DELAY_MS))
    functions = draft.sections["functions"].values()
    one_of_each = sum(max(size["cpu"] for size in f["sizes"]) for f in functions if f["sizes"])
    for npop in draft.sections["npops"].values():
        npop.keys.setdefault("cpu", Guess(draft.choices.npop_cpu or max(NPOP_CPU, one_of_each)))
    _add_functions(draft)
    _drop_unusable_memory(draft)


def add_npop(draft: Draft, switch: str, why: str) -> str:
    name = draft.new_name(f"p-{switch}")
    draft.add("npops", PLACE, name, switch=switch, **draft.servers.get(switch, {}))
    draft.added[why].append(name)
    return name


def _add_npops(draft: Draft) -> None:
    switches, chosen = draft.sections["switches"], draft.choices.npops
    if chosen is None and not draft.sections["npops"]:
        for switch in switches:
            add_npop(draft, switch, "an N-PoP at every switch (--npops chooses)")
    for typed in chosen or ():
        if (found := same_word(typed, switches)) is None:
            raise InputError(f"--npops: there is no switch named {typed!r}{suggestion(typed, switches)}")
        if not draft.on_switch("npops", found):
            add_npop(draft, found, "N-PoPs")


def _add_hosts(draft: Draft) -> None:
    host_at = {entry["switch"]: name for name, entry in reversed(draft.sections["hosts"].items())}
    for switch in draft.sections["switches"]:
        if switch not in host_at:
            host_at[switch] = draft.new_name(f"h-{switch}")
            draft.add("hosts", PLACE, host_at[switch], switch=switch)
            draft.added["hosts"].append(host_at[switch])
    for chain in draft.sections["chains"].values():
        for line in (chain.keys, *(chain["branches"] or ())):
            line.update({end: host_at.get(line[end], line[end]) for end in ("from", "to") if end in line})


def _add_functions(draft: Draft) -> None:
    if not draft.sections["functions"] and not draft.sections["chains"]:
        draft.undescribed += USUAL_FUNCTIONS
    fits = all(npop["cpu"] >= max(SIZES) for npop in draft.sections["npops"].values())
    for name in draft.undescribed:
        draft.add("functions", PLACE, name, sizes=[{"cpu": cpu} for cpu in SIZES] if fits else None)
        sizes = f"sizes {' and '.join(map(str, SIZES))}" if fits else "any whole size"
        draft.added[f"functions that no source describes, with {sizes} and no delay"].append(name)


def _drop_unusable_memory(draft: Draft) -> None:
    """The prototype never checked memory, so its users' files may hold figures under which nothing runs."""
    npops = draft.sections["npops"].values()
    most = max(((npop["resources"] or {}).get("memory", -1) for npop in npops), default=-1)
    catalogue = [draft.sections["functions"][name] for name in draft.function_numbered.values()]
    needs = [
        min(s.get("resources", {}).get("memory", 0) for s in f["sizes"]) for f in catalogue if f["sizes"]
    ]
    if not any(need > most for need in needs):
        return
    cause = "no N-PoP has any" if most < 0 else f"one needs {max(needs):g} and no N-PoP has over {most:g}"
    for function in catalogue:
        if [size.pop("resources") for size in function["sizes"] or () if "resources" in size]:
            draft.left_out[f"the memory of instances, since {cause}"].append(function["name"])
