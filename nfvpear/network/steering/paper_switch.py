"""One switch on paper: its tables, and what they do to a whole packet."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from nfvpear.network.steering.headers import (
    Flow,
    Header,
    flow_names,
    flow_of,
    header_name,
    mirrored,
    mismatch,
)
from nfvpear.network.steering.rules import (
    IN_PORT,
    TRACKED,
    Action,
    Commit,
    CopyField,
    HashFlow,
    LookUp,
    Output,
    Resubmit,
    Role,
    Rule,
    SetField,
    SetTag,
    Table,
    digest,
)

_TAG_LENGTH = len("00:00:00:00")
_UNSET: Header = {"ct_state": 0, "ip_frag": 0, "purpose": 0}


@dataclass
class Passage:
    """One packet's way through the tables."""

    fields: Header
    rule: Rule | None = None
    """The first that is a chain's, or else the first of all."""
    out_port: int | None = None
    pool: tuple[Rule, ...] = ()
    """The rules among which its hash chose."""


@dataclass
class PaperSwitch:
    break_tie: Callable[[Sequence[Rule]], Rule]
    _shelves: defaultdict[object, dict[object, Rule]] = field(default_factory=lambda: defaultdict(dict))
    """Rules by table and by the tag that they match, if they match one, and then by slot."""
    _labels: dict[Flow, int] = field(default_factory=dict)
    """Of the connections that it has committed, by their replies."""

    def add(self, rule: Rule) -> None:
        if rule.conntrack is not False:
            self._shelf(rule)[rule.slot] = rule

    def remove(self, rule: Rule) -> None:
        """Leaves a rule that has taken this one's slot, as a deletion by cookie does."""
        if self._shelf(rule).get(rule.slot) == rule:
            del self._shelf(rule)[rule.slot]

    def take(self, port: int, header: Header) -> Passage:
        passage = Passage(header | _UNSET | {"in_port": port})
        self._run(passage, Table.MAIN)
        return passage

    def _shelf(self, rule: Rule) -> dict[object, Rule]:
        if rule.role != Role.TRANSIT or not rule.chain:
            return self._shelves[rule.table]
        name, value = rule.match[1]
        return self._shelves[
            rule.table, name, str(value[0] if isinstance(value, tuple) else value)[:_TAG_LENGTH]
        ]

    def _run(self, passage: Passage, table: Table) -> None:
        fields = passage.fields
        keys = [(table, name, str(fields[name])[:_TAG_LENGTH]) for name in ("eth_src", "eth_dst")]
        rules = [rule for key in (*keys, table) for rule in self._shelves.get(key, {}).values()]
        if not (found := [rule for rule in rules if not mismatch(rule.match, fields)]):
            return
        top = max(rule.priority for rule in found)
        rule = self.break_tie([rule for rule in found if rule.priority == top])
        if not passage.rule or (rule.chain and not passage.rule.chain):
            passage.rule = rule
        if table == Table.POOL:
            passage.pool = tuple(rules)
        for action in rule.actions:
            self._act(passage, action)

    def _act(self, passage: Passage, action: Action) -> None:
        fields = passage.fields
        match action:
            case SetField(name, value):
                fields[name] = value
            case SetTag(tag):
                fields["eth_src"] = tag[:_TAG_LENGTH] + str(fields["eth_src"])[_TAG_LENGTH:]
            case CopyField("eth_dst", "eth_src", 16):
                fields["eth_src"] = (
                    str(fields["eth_src"])[:_TAG_LENGTH] + str(fields["eth_dst"])[_TAG_LENGTH:]
                )
            case CopyField(source, target):
                fields[target] = fields[header_name(source)]
            case HashFlow(is_reply):
                flow = flow_of(fields, "flow_")
                ends = (flow[3:], flow[1:3]) if is_reply else (flow[1:3], flow[3:])
                fields["flow_hash"] = digest((ends, fields["salt"]), 16)
            case Commit([SetField("ct_label", int(label))]):
                self._labels[flow_of(mirrored(fields))] = label
            case LookUp():
                fields |= {f"ct_{name}": fields.get(name, 0) for name in flow_names(fields)}
                fields |= {"ct_state": TRACKED, "ct_label": self._labels.get(flow_of(fields), 0)}
                self._run(passage, Table.TRACKED)
            case Resubmit(table):
                self._run(passage, table)
            case Output(port) if port != fields["in_port"]:
                passage.out_port = int(fields["in_port"]) if port == IN_PORT else port
