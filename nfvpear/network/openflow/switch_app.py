"""The base of our Ryu apps: hands os-ken's events to `Connections`."""

from typing import Any, ClassVar

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import MAIN_DISPATCHER, set_ev_cls
from os_ken.ofproto import ofproto_v1_3

from nfvpear.model.scenario import Scenario
from nfvpear.model.wiring import datapath_ids
from nfvpear.network.openflow import lazy_stats
from nfvpear.network.openflow.connections import Connections
from nfvpear.network.openflow.links import LinkMonitor
from nfvpear.network.openflow.probing import PASSING_COOKIE
from nfvpear.network.openflow.tables import Tables
from nfvpear.network.site import Site
from nfvpear.network.steering.rules import Role
from nfvpear.system.serving.listening import reachable_host

_REPLIES = [
    ofp_event.EventOFPBarrierReply,
    ofp_event.EventOFPErrorMsg,
    ofp_event.EventOFPFlowStatsReply,
    ofp_event.EventOFPAggregateStatsReply,
    ofp_event.EventOFPGroupStatsReply,
    ofp_event.EventOFPGroupDescStatsReply,
    ofp_event.EventOFPPortStatsReply,
]


class _ProbeFilter:
    """Stands before os-ken's dispatcher and takes our link probes, which a learning switch would flood."""

    def __init__(self, dispatcher: Any, app: "SwitchApp") -> None:
        self._dispatcher, self._app = dispatcher, app

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dispatcher, name)

    def send_event_to_observers(self, event: Any, state: Any = None) -> None:
        if isinstance(event, ofp_event.EventOFPPacketIn) and (
            Role.PROBE.owns(event.msg.cookie) or event.msg.cookie == PASSING_COOKIE
        ):
            self._app.links.received(event.msg)
        else:
            self._dispatcher.send_event_to_observers(event, state)


class SwitchApp(OSKenApp):
    OFP_VERSIONS: ClassVar = [ofproto_v1_3.OFP_VERSION]

    def __init__(self, site: Site, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        lazy_stats.install()
        self.site = site
        self.scenario: Scenario = site.scenario
        self._connections = Connections(datapath_ids(site.scenario))
        self.links = LinkMonitor(site.scenario, self._connections)
        slowest_link_ms = max((link.delay_ms for link in site.scenario.links), default=0)
        self.tables = Tables(self._connections, slowest_link_ms / 1000)

    def start(self) -> Any:
        super().start()
        if self.site.testbed:
            host = reachable_host(self.CONF.ofp_listen_host)
            self.site.testbed.point_switches_at(host, self.CONF.ofp_tcp_listen_port)

    @set_ev_cls(ofp_event.EventOFPStateChange, MAIN_DISPATCHER)
    def _on_connect(self, event: Any) -> None:
        event.datapath.ofp_brick = _ProbeFilter(event.datapath.ofp_brick, self)
        self._connections.connected(event.datapath)

    @set_ev_cls(_REPLIES, MAIN_DISPATCHER)
    def _on_reply(self, event: Any) -> None:
        self._connections.received(event.msg)

    @set_ev_cls(ofp_event.EventOFPPortStateChange, MAIN_DISPATCHER)
    def _on_port_change(self, _event: Any) -> None:
        self._connections.alarm()
