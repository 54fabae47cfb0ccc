"""Steering alone, the paper's separate SDN controller: keeps the switches equal to a placement file.

    NFVPEAR_PLACEMENT=placement.json ryu-manager ryu_apps/steering.py

It plans nothing and starts no function: deploy the placement's instances through the NFV platform,
with the MAC addresses that it logs. When the file changes, it switches over without loss.

It uses nfvpear's internal modules, so run it as it is. To write an app, copy chain_monitor.py.
"""

import threading
import time
from pathlib import Path
from typing import Any

from nfvpear.controller.planner.catalogue import Catalogue
from nfvpear.errors import InputError, NfvpearError
from nfvpear.files.loading import load_placement
from nfvpear.model.checker import check
from nfvpear.network.manager import settings
from nfvpear.network.openflow.switch_app import SwitchApp
from nfvpear.network.site import find_site
from nfvpear.network.steering.addresses import instance_macs
from nfvpear.network.steering.rules import RuleSet


class Steering(SwitchApp):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(find_site(settings.scenario_file()), *args, **kwargs)
        if not (name := settings.placement_file()):
            raise InputError("name a placement file in $NFVPEAR_PLACEMENT")
        self._file = Path(name)
        self._compiler = Catalogue(self.scenario).compiler()
        self._written = self._file.stat().st_mtime_ns
        self._rules = self._load()

    def start(self) -> None:
        super().start()
        threading.Thread(target=self._follow, daemon=True).start()

    def _load(self) -> RuleSet:
        placement = load_placement(self._file)
        faults = check(self.scenario, placement) + [
            f"chain {chain.id}: a live chain starts and ends at hosts"
            for chain in self.scenario.chains
            if chain.id in placement.route_of
            and {chain.source, *chain.targets} - self.scenario.host_named.keys()
        ]
        if faults:
            raise InputError(f"{self._file}: {'; '.join(faults)}")
        for instance in placement.instances:
            self.logger.info(
                "%s on %s: in_mac %s, out_mac %s", instance.id, instance.npop, *instance_macs(instance.id)
            )
        return self._compiler.compile(self.scenario, placement, {})

    def _follow(self) -> None:
        while self.is_active:
            time.sleep(0.2)
            try:
                if self._written != (written := self._file.stat().st_mtime_ns):
                    self._written = written
                    self._rules = self._load()
                if not self.tables.absent() and (work := self.tables.plan(self._rules)):
                    self.tables.switch_over(work)
                    self.tables.retire(work)
                    self.logger.info("the switches hold %d rules", len(self._rules.rules))
            except (NfvpearError, OSError) as error:
                self.logger.warning("keeping the rules as they are: %s", error)
                time.sleep(1)
