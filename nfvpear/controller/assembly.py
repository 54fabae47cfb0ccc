"""Puts a controller together."""

import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import cache, partial

from nfvpear.controller import applied
from nfvpear.controller.collector.collector import Collector
from nfvpear.controller.collector.history import History
from nfvpear.controller.collector.watch import Watch
from nfvpear.controller.connection_drains import ConnectionDrains
from nfvpear.controller.controller import Controller
from nfvpear.controller.delivery.monitor import DeliveryMonitor
from nfvpear.controller.delivery.probes import Probes
from nfvpear.controller.equipment import Equipment
from nfvpear.controller.fleet import Fleet
from nfvpear.controller.flushing import Flusher
from nfvpear.controller.journal import MOST_EVENTS, Journal
from nfvpear.controller.loop import Loop
from nfvpear.controller.mender import Mender
from nfvpear.controller.network import Deployment
from nfvpear.controller.operations import Operations
from nfvpear.controller.parts import Parts
from nfvpear.controller.planner.catalogue import Catalogue
from nfvpear.controller.planner.planning import Planning, Solver
from nfvpear.controller.planner.state_file import StateFile
from nfvpear.controller.provisioner import Provisioner
from nfvpear.controller.reconciler import Reconciler
from nfvpear.controller.reconfiguration import Reconfiguration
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
    # Connections of its own: measuring never waits behind an instance that is starting.
    drivers, npops = [ProcessDriver(site)], list(site.scenario.npop_named)
    if not platform_url:
        drivers.append(ProcessDriver(site))
        platform_url = PlatformServer(drivers[1], npops).url
    log.info("the NFV platform is at %s", platform_url)

    def log_in(scenario: Scenario) -> None:
        npops[:] = scenario.npop_named
        for driver in drivers:
            driver.use(scenario.npops)

    return connect(site, solver, PlatformClient(platform_url), drivers[0], tables, cleanup, links, log_in)


def connect(
    site: Site,
    solver: Solver,
    platform: Driver,
    probe: Probe,
    tables: Tables,
    cleanup: ExitStack,
    links: LinkMonitor | None = None,
    log_in: Callable[[Scenario], None] = lambda scenario: None,
) -> Controller:
    """Without `links`, it sends no probes."""
    folder, state_file = site.folder, StateFile(site.folder / "state.json")
    scenario, running, stored = applied.at_start(site, state_file.load())
    log.info("the scenario in use is %s%s", running.origin, ", as it was stored" * site.is_stored)
    log_in(scenario)
    events, metrics = History(folder / "events.json", "events"), History(folder / "metrics.json", "samples")
    cleanup.callback(events.write)
    cleanup.callback(metrics.write)

    alarm = threading.Event()
    tables.alarm = alarm.set
    journal = Journal(partial(events.add, keep=MOST_EVENTS))
    for note in configs.notes(scenario):
        journal.record("start", "note", note)
    fleet = Fleet(scenario.npop_named, platform, lambda npop: loop.parts.mender.watch.silence(npop))
    drains = ConnectionDrains(scenario.control.connection_drain_s, lambda: tables.installed().values())

    def parts_for(scenario: Scenario, before: Parts | None, is_passing: bool = False) -> Parts:
        """They change nothing until they are used. What watches an unchanged network is kept.

        If it `is_passing`, they only make one change, whose old routes lie on the links that are probed now.
        """
        watch, monitor = Watch(scenario.npop_named, probe.watch, alarm.set), links
        if before:
            watch = loop.parts.mender.watch if _logins(loop.parts.scenario) == _logins(scenario) else watch
            monitor = loop.parts.mender.links
            if monitor and not is_passing and loop.parts.scenario.links != scenario.links:
                monitor = LinkMonitor(scenario, monitor.connections)
        current = before.operations.reconciler.current if before else Deployment(stored)
        catalogue = Catalogue(scenario)
        catalogue.note_disagreements(current.state.chains)
        planning = Planning(scenario, catalogue, solver)
        collector = Collector(scenario, probe.measure, tables, metrics)
        flusher = Flusher(monitor, collector.statuses, fleet.answers)
        if before:
            flusher.note(current)
        moves = StatefulMoves(scenario, current, fleet, flusher, drains, cache(has_click))
        if before and is_passing:
            moves.follow(before.scenario)
        planning.fate = moves.fate
        provisioner = Provisioner(
            catalogue, fleet, tables, flusher, moves, probe_rules(scenario) if links else ()
        )
        reconciler = Reconciler(planning, provisioner, current.state, state_file, journal)
        if before:
            reconciler.go_on_from(before.operations.reconciler)
            planning.solves = before.operations.planning.solves
            collector.latest = before.collector.latest
        operations = Operations(planning, reconciler, Scaler(planning))
        probes = Probes(scenario, monitor) if monitor else None
        delivery = DeliveryMonitor(scenario, tables, probes, watch.packets, partial(journal.record, "fault"))
        if before and not is_passing:
            delivery.go_on_from(loop.parts.mender.delivery)
        mender = Mender(scenario, operations, fleet, tables, watch, monitor, delivery, drains)
        if before and is_passing:
            planning.interrupted = before.operations.planning.interrupted
            reconciler.interrupted = before.operations.reconciler.interrupted
        views = Views(planning, reconciler, collector, events, tables.absent, delivery.faults, probe)
        return Parts(scenario, operations, mender, collector, views)

    def has_click(npop: str) -> bool:
        """One that a dry run has not built is taken to be like the first."""
        return probe.has_click(npop if npop in fleet.npops else fleet.npops[0])

    loop = Loop(parts_for(scenario, None), alarm)
    equipment = Equipment(scenario, site.testbed, tables, fleet, log_in)
    reconfiguration = Reconfiguration(loop, parts_for, equipment, drains, running, site)
    loop.when_idle += [partial(events.write, if_due=True), reconfiguration.let_go]
    return Controller(loop, reconfiguration, fleet, drains)


def _logins(scenario: Scenario) -> set[object]:
    return {(npop.name, npop.ssh) for npop in scenario.npops}
