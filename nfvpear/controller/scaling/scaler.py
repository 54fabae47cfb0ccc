"""Turns each sample into proposals: relief first, savings when there is none to give."""

from nfvpear.controller.collector.samples import Sample
from nfvpear.controller.planner.interruption import Interrupted
from nfvpear.controller.planner.planning import Planning, Proposal
from nfvpear.controller.planner.state import State
from nfvpear.controller.scaling.demand import StepKey, carried_mbps, running_steps, step_usage
from nfvpear.controller.scaling.forecast import Forecaster
from nfvpear.controller.scaling.growth import Growth
from nfvpear.controller.scaling.tidying import Tidying
from nfvpear.controller.scaling.window import Seen, Window


class Scaler:
    def __init__(self, planning: Planning) -> None:
        self._scenario, control = planning.scenario, planning.scenario.control
        self._window = Window(control.interval_s)
        self._growth, self._tidying = Growth(planning, self._window), Tidying(planning, self._window)
        self._forecasters = control.forecast and (
            Forecaster[StepKey](control.forecast, control.interval_s),
            Forecaster[str](control.forecast, control.interval_s),
        )

    def observe(self, state: State, sample: Sample) -> list[Proposal]:
        """To be applied in order. Only the last may differ from `state`."""
        self._tidying.forget_all_but(state.placement.route_of)
        if sample.is_early:
            with self._window.only(Seen(sample, step_usage(self._scenario, state, sample), {}, {})):
                proposals = self._growth.relieve_early(state)
        else:
            self._window.add(self._seen(state, sample))
            proposals = self._growth.relieve(state)
        if proposals:
            self._tidying.note_growth(state, proposals[-1].state)
        elif not sample.is_early and not state.is_given and (saving := self._saving(state)):
            self._growth.try_again()
            proposals = [saving]
        if proposals and proposals[-1].changes_network(state):
            self._window.clear()
        return proposals

    def room_may_have_appeared(self) -> None:
        """A chain has left or changed."""
        self._tidying.may_have_slack = True
        self._growth.try_again()

    def _saving(self, state: State) -> Proposal | None:
        try:
            return self._tidying.follow_traffic(state) or self._tidying.shrink(state)
        except Interrupted:
            self._tidying.look_again()
            raise

    def _seen(self, state: State, sample: Sample) -> Seen:
        usage, routes = step_usage(self._scenario, state, sample), state.placement.route_of
        mbps = {
            chain.id: carried_mbps(self._scenario, chain, sample.chains[chain.id])
            for chain in state.chains
            if chain.id in routes and chain.id in sample.chains
        }
        if not self._forecasters:
            return Seen(sample, usage, mbps, mbps)
        of_cpu, of_mbps = self._forecasters
        # A step whose instance is too new to be in the sample was not measured; any other was idle.
        idle = (s.key for s in running_steps(state) if s.placed.instances.keys() <= sample.instances.keys())
        wanted = [(chain.id, k) for chain in state.chains for k in range(len(chain.all_steps))]
        return Seen(
            sample,
            of_cpu.expect(sample.began, dict.fromkeys(idle, 0.0) | usage, wanted),
            of_mbps.expect(sample.began, mbps, (chain.id for chain in state.chains)),
            mbps,
        )
