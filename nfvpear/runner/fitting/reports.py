"""Leaves out scripts that only report. A deployed function may run none, and the platform stops it."""

from __future__ import annotations

from ..language.text import split_arguments
from .draft import Draft

_REPORTING = frozenset(
    """
    append end exit goto init initq label loop pause print printn printnq printq read readq save set setq stop
    wait wait_for wait_step wait_stop wait_time
    """.split()  # noqa: SIM905
)
_UNTIL_STOPPED = (["pause"], ["wait"], ["wait_step"], ["wait_stop"])


def leave_out_reports(draft: Draft) -> None:
    edits = []
    for body in draft.parsed().bodies:
        for name, each in body.declarations.items():
            kind = each.element_class
            if kind.name not in ("DriverManager", "Script") or kind.overloads:
                continue
            if not body.inputs_used(name) | body.outputs_used(name) and _only_reports(kind.name, each.config):
                edits.append((each.span, "Idle"))
                draft.notes.append(f"{kind.name} on line {each.line} only reports, and is left out")
    draft.replace(edits)


def _only_reports(class_name: str, config: str) -> bool:
    for words in filter(None, map(str.split, split_arguments(config))):
        if class_name == "DriverManager" and words in _UNTIL_STOPPED:
            break  # The rest runs when no more packets do.
        if words[0] != "TYPE" and words[0] not in _REPORTING:
            return False
    return True
