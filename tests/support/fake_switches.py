"""Switches that keep the messages they are sent, in place of `Connections`."""

import threading
from itertools import count
from types import SimpleNamespace

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser
from os_ken.ofproto.ofproto_protocol import ProtocolDesc

from nfvpear.network.openflow.connections import Refused, SwitchError
from nfvpear.network.openflow.integrity import FLOW_HEAD_BYTES


def _stats(flow):
    if flow.buf is None:
        flow.serialize()
    zeros = ("packet_count", "byte_count", "duration_sec", "duration_nsec", "idle_timeout", "hard_timeout")
    encoded = bytes(flow.buf[FLOW_HEAD_BYTES:])
    return SimpleNamespace(
        cookie=flow.cookie, priority=flow.priority, encoded=encoded, **dict.fromkeys(zeros, 0)
    )


class FakeSwitches:
    def __init__(self, names, journal):
        self.names, self.journal = list(names), journal
        self.flows = {name: {} for name in names}
        self.groups = {name: set() for name in names}
        self.sessions = {name: ProtocolDesc(ofp.OFP_VERSION) for name in names}
        self.down_ports, self.refusals, self.alarm = set(), 0, lambda: None
        self.flow_mods, self.refuses = [], lambda rule: False
        self._lock, self._xids = threading.Lock(), count(1)

    def use(self, datapath_ids):
        for name in datapath_ids.keys() - self.flows.keys():
            self.flows[name], self.groups[name] = {}, set()
            self.sessions[name] = ProtocolDesc(ofp.OFP_VERSION)
        self.names = list(datapath_ids)

    def session(self, name):
        return self.sessions.get(name)

    def absent(self):
        return [name for name in self.names if name not in self.sessions]

    def strangers(self):
        return []

    def send(self, switch, message):
        """Only probes and refreshes of counters go this way."""

    def port_is_up(self, switch, number):
        return (switch, number) not in self.down_ports if switch in self.sessions else None

    def connect(self, name):
        self.sessions[name] = ProtocolDesc(ofp.OFP_VERSION)

    def cookies(self):
        with self._lock:
            return {flow.cookie for table in self.flows.values() for flow in table.values()}

    def exchange(self, outgoing):
        replies, refused = {}, {}
        with self._lock:
            for switch, message in outgoing:
                if switch not in self.sessions:
                    raise SwitchError(f"switch {switch} is not connected")
                message.xid = next(self._xids)
                is_new_rule = isinstance(message, parser.OFPFlowMod) and message.command == ofp.OFPFC_ADD
                if is_new_rule and self.refuses(message):
                    refused[switch, message.xid] = "it is odd"
                    continue
                body = self._take(switch, message)
                replies.setdefault(switch, []).extend([] if body is None else [SimpleNamespace(body=body)])
        if refused:
            raise Refused(refused)
        return replies

    def _note(self, entry):
        if self.journal[-1:] != [entry]:
            self.journal.append(entry)

    def _take(self, switch, message):
        table = self.flows[switch]
        mask = getattr(message, "cookie_mask", 0)
        chosen = [f for f in table.values() if f.cookie & mask == getattr(message, "cookie", 0) & mask]
        match message:
            case parser.OFPFlowMod(command=ofp.OFPFC_ADD):
                if self.refusals:
                    self.refusals -= 1
                    raise SwitchError(f"switch {switch} refused a message")
                self._note("add rules")
                self.flow_mods.append(message.cookie)
                table[message.table_id, message.priority, str(message.match)] = message
            case parser.OFPFlowMod(command=ofp.OFPFC_DELETE):
                self._note("remove rules")
                self.flow_mods.append(message.cookie)
                self.flows[switch] = {slot: flow for slot, flow in table.items() if flow not in chosen}
            case parser.OFPGroupMod():
                self.groups[switch].discard(message.group_id)
            case parser.OFPFlowStatsRequest():
                return [_stats(flow) for flow in chosen]
            case parser.OFPAggregateStatsRequest():
                return SimpleNamespace(flow_count=len(chosen), packet_count=0)
            case parser.OFPGroupStatsRequest():
                return [SimpleNamespace(group_id=group) for group in self.groups[switch]]
        return None
