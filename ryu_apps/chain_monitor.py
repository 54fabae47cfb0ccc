"""Logs the rate of each chain that carries traffic, and the switches that come and go.

    ryu-manager nfvpear.app ryu_apps/chain_monitor.py

It is also a small example of an app of your own beside nfvpear: it uses Ryu's events and REST alone.
"""

import threading
import time
from typing import Any

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import DEAD_DISPATCHER, MAIN_DISPATCHER, set_ev_cls

from nfvpear import NfvpearError
from nfvpear.app import local_client

INTERVAL_S = 2


class ChainMonitor(OSKenApp):
    def start(self) -> None:
        super().start()
        threading.Thread(target=self._report, daemon=True).start()

    @set_ev_cls(ofp_event.EventOFPStateChange, [MAIN_DISPATCHER, DEAD_DISPATCHER])
    def _on_switch(self, event: Any) -> None:
        if event.datapath.id is not None:
            self.logger.info(
                "switch %#x %s", event.datapath.id, "joined" if event.state == MAIN_DISPATCHER else "left"
            )

    def _report(self) -> None:
        while self.is_active:
            time.sleep(INTERVAL_S)
            try:
                with local_client() as client:
                    chains = client.chains()
            except NfvpearError as error:
                if self.is_active:
                    self.logger.warning("%s", error)
                continue
            for chain in chains:
                if packets := chain["status"].get("packets_per_s"):
                    self.logger.info(
                        "chain %s: %.0f packets/s, %.2f Mbit/s", chain["id"], packets, chain["status"]["mbps"]
                    )
