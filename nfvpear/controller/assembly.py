"""Puts a controller together."""

import logging
import threading
from contextlib import ExitStack, closing
from functools import cache, partial
from pathlib import Path

from nfvpear.controller.collector.collector import Collector
from nfvpear.controller.collector.history import History
from nfvpear.controller.collector.watch import Watch
from nfvpear.controller.connection_drains import ConnectionDrains
from nfvpear.controller.controller import Controller
from nfvpear.controller.delivery.monitor import DeliveryMonitor
from nfvpear.controller.delivery.probes import Probes
from nfvpear.controller.fleet import Fleet
from nfvpear.controller.flushing import Flusher
from nfvpear.controller.journal import MOST_EVENTS, Journal
from nfvpear.controller.loop import Loop
from nfvpear.controller.mender import Mender
from nfvpear.controller.network import Deployment
from nfvpear.controller.operations import Operations
from nfvpear.controller.planner.catalogue import Catalogue
from nfvpear.controller.planner.planning import Planning, Solver
from nfvpear.controller.planner.state_file import StateFile
from nfvpear.controller.provisioner import Provisioner
from nfvpear.controller.reconciler import Reconciler
from nfvpear.controller.scaling.scaler import Scaler
from nfvpear.controller.solver_process import SolverProcess
from nfvpear.controller.stateful_moves import StatefulMoves
from nfvpear.controller.views import Views
from nfvpear.model.scenario import Scenario
from nfvpear.network.openflow.links import LinkMonitor
from nfvpear.network.openflow.tables import Tables
from nfvpear.network.site import Site
from nfvpear.network.steering.probes import probe_rules
from nfvpear.platform import configs
from nfvpear.platform.client import PlatformClient
from nfvpear.platform.driver import Driver, Probe
from nfvpear.platform.process_driver import ProcessDriver
from nfvpear.platform.service import PlatformServer
from nfvpear.system import storage

log = logging.getLogger(__name__)


def assemble(
    site: Site, tables: Tables, links: LinkMonitor, platform_url: str | None, cleanup: ExitStack
) -> Controller:
    """From its real parts. Its loop is not yet started. What must be closed goes onto `cleanup`."""
    taken = f"another controller is already using {site.folder}"
    cleanup.enter_context(closing(storage.FolderLock(site.folder, taken)))
    solver = cleanup.enter_context(closing(SolverProcess()))
    if not platform_url:
        platform_url = PlatformServer(ProcessDriver(site), list(site.scenario.npop_named)).url
    log.info("the NFV platform is at %s", platform_url)
    # Connections of its own: measuring never waits behind an instance that is starting.
    probe = ProcessDriver(site)
    return connect(
        site.scenario, site.folder, solver, PlatformClient(platform_url), probe, tables, cleanup, links
    )


def connect(
    scenario: Scenario,
    folder: Path,
    solver: Solver,
    platform: Driver,
    probe: Probe,
    tables: Tables,
    cleanup: ExitStack,
    links: LinkMonitor | None = None,
) -> Controller:
    """Without `links`, it sends no probes."""
    state_file = StateFile(folder / "state.json")
    stored = state_file.load()
    events, metrics = History(folder / "events.json", "events"), History(folder / "metrics.json", "samples")
    cleanup.callback(events.write)
    cleanup.callback(metrics.write)

    alarm = threading.Event()
    tables.alarm = alarm.set
    watch = Watch(scenario.npop_named, probe.watch, alarm.set)
    catalogue, fleet = Catalogue(scenario), Fleet(scenario, platform, watch.silence)
    planning, journal = Planning(scenario, catalogue, solver), Journal(partial(events.add, keep=MOST_EVENTS))
    for note in configs.notes(scenario):
        journal.record("start", "note", note)
    collector = Collector(scenario, probe.measure, tables, metrics)
    flusher = Flusher(links, collector.statuses, fleet.answers)
    drains = ConnectionDrains(scenario.control.connection_drain_s, lambda: tables.installed().values())
    moves = StatefulMoves(scenario, Deployment(stored), fleet, flusher, drains, cache(probe.has_click))
    planning.fate = moves.fate
    provisioner = Provisioner(
        scenario, catalogue, fleet, tables, flusher, moves, probe_rules(scenario) if links else ()
    )
    reconciler = Reconciler(planning, provisioner, stored, state_file, journal)
    operations = Operations(planning, reconciler, Scaler(planning))
    probes = Probes(scenario, links) if links else None
    delivery = DeliveryMonitor(scenario, tables, probes, watch.packets, partial(journal.record, "fault"))
    mender = Mender(scenario, operations, fleet, tables, watch, links, delivery, drains)
    loop = Loop(operations, mender, collector, alarm, partial(events.write, if_due=True))
    views = Views(planning, reconciler, collector, events, tables.absent, delivery.faults, probe)
    return Controller(operations, views, loop, fleet, drains)
