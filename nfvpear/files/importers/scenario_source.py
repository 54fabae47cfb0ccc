"""A scenario as a source. It may be a part of one, such as a list of functions."""

from pathlib import Path
from typing import Any

from nfvpear.files.importers.chains import function_named
from nfvpear.files.importers.draft import NOUNS, Draft, Guess, Source, refuse_repeat
from nfvpear.files.loading import anchored
from nfvpear.files.tidy import is_null, tidy
from nfvpear.files.typed import build
from nfvpear.model.fields import to_plain
from nfvpear.model.scenario import Scenario
from nfvpear.model.spelling import same_word

_REQUIRED = ("switches", "links", "npops", "functions")


def read_scenario(draft: Draft, source: Source, data: dict[str, Any]) -> None:
    given = {key: value for key, value in data.items() if not is_null(value) and key != "$schema"}
    given |= {key: [] for key in _REQUIRED if not same_word(key, map(str, given))}
    with source.locating():
        scenario = build(Scenario, given)
    typed, _ = tidy(Scenario, given)
    full = to_plain(scenario)
    for section in NOUNS:
        places = source.places((section,), len(full[section])) if full[section] else []
        seen: dict[object, str] = {}
        for place, row, as_typed in zip(places, full[section], typed.get(section, ()), strict=True):
            name = row if section == "switches" else row.get("name") or row.get("id")
            refuse_repeat(seen, name or " - ".join(sorted(row["between"])), place)
            _add(
                draft, section, place, {"name": row} if section == "switches" else _only_typed(row, as_typed)
            )
    for function in scenario.functions:
        found = anchored(function, Path(source.origin).parent.resolve())
        paths = {"click": found.click, "files": list(found.files or ())}
        draft.sections["functions"][function.name].keys.update({k: v for k, v in paths.items() if v})
    for section in [key for key in typed if key not in (*NOUNS, "format")]:
        draft.set(section, source.origin, _only_typed(full[section], typed[section]))


def name_functions(draft: Draft) -> None:
    """Once every catalogue is read, finds the functions that the scenarios' chains name."""
    for chain in draft.sections["chains"].values():
        for line in (chain.keys, *(chain["branches"] or ())):
            for index, step in enumerate(steps := line.get("through", [])):
                if isinstance(step, str):
                    steps[index] = function_named(draft, step, chain.place)
                else:
                    step["function"] = function_named(draft, step["function"], chain.place)


def _add(draft: Draft, section: str, place: str, row: dict[str, Any]) -> None:
    if section == "links":
        draft.add_link(place, row.pop("between"), delay_ms=row.pop("delay_ms", Guess(0)), **row)
    else:
        draft.add(section, place, row.get("name") or row["id"], **row)


def _only_typed(value: Any, typed: Any) -> Any:
    """The checked value, without the defaults that the file left unsaid."""
    if isinstance(value, list) and isinstance(typed, list):
        return [_only_typed(item, typed[n] if n < len(typed) else item) for n, item in enumerate(value)]
    if isinstance(value, dict) and isinstance(typed, dict):
        # `to: [a, b]` makes branches.
        kept = [key for key in value if key in typed or key == "branches"]
        return {key: _only_typed(value[key], typed.get(key) or value[key]) for key in kept}
    return value["function"] if isinstance(value, dict) else value
