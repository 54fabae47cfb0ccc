"""The routes that change nothing. None waits for the loop.

Each makes its own response: FastAPI's conversion of an answer takes ten times as long as writing it.
"""

from fastapi import FastAPI, Response
from fastapi.responses import JSONResponse

from nfvpear.api.rest import answers, prometheus
from nfvpear.api.rest.openapi import UNHEALTHY, operation
from nfvpear.api.rest.parameters import ALL_THAT_ARE_KEPT, After, Body, ChainId, Limit
from nfvpear.controller.controller import Controller
from nfvpear.model.scenario import Scenario
from nfvpear.network.steering.packets import Packet
from nfvpear.network.steering.trace import Trace

NO_CHAIN = {404: "There is no chain with that id."}


def add_routes(api: FastAPI, controller: Controller) -> None:
    @api.get("/healthz", **operation("Health", "state", answers.Health, {503: UNHEALTHY}))
    def health() -> Response:
        """Whether switches and instances match the stored state, and packets arrive."""
        problems = controller.loop.problems()
        answer: dict[str, object] = {"healthy": not problems, "problems": problems}
        extras = {"starting": not controller.views.has_started, "warnings": controller.loop.warnings()}
        answer |= {key: value for key, value in extras.items() if value}
        return JSONResponse(answer, 503 if problems else 200)

    @api.get("/v1/chains", **operation("List the chains", "chains", list[answers.ChainWithStatus]))
    def list_chains() -> Response:
        """Every wanted chain, oldest first."""
        return JSONResponse(controller.views.chains())

    @api.get("/v1/chains/{id}", **operation("Read a chain", "chains", answers.ChainWithStatus, NO_CHAIN))
    def read_chain(id: ChainId) -> Response:
        return JSONResponse(controller.views.chain(id))

    @api.get("/v1/placement", **operation("Read the placement", "state", answers.RunningPlacement))
    def read_placement() -> Response:
        """The running placement. Each instance's process and counters are read from its N-PoP now."""
        return JSONResponse(controller.views.placement())

    @api.get("/v1/network", **operation("Read the network", "state", answers.Network))
    def read_network() -> Response:
        """Each part with its state, what is reserved of it, and its last measured load."""
        return JSONResponse(controller.views.network())

    @api.get("/v1/scenario", **operation("Read the scenario", "state", Scenario))
    def read_scenario() -> Response:
        """The scenario that the controller runs, with the chains that are wanted now."""
        return JSONResponse(controller.views.running_scenario())

    @api.post("/v1/trace", **operation("Trace a packet", "state", Trace, body=Packet))
    def trace_packet(body: Body) -> Response:
        """Follows a described packet through the compiled rules. None is sent, and a drop is no error."""
        return JSONResponse(controller.views.trace(body))

    @api.get("/v1/events", **operation("List events", "history", list[answers.Event]))
    def list_events(after: After = 0, limit: Limit = ALL_THAT_ARE_KEPT) -> Response:
        """What was changed, when and why, oldest first."""
        return JSONResponse(controller.views.events(after, limit))

    @api.get("/v1/metrics", **operation("Read the last measurement", "history", answers.LastSample))
    def read_metrics() -> Response:
        return JSONResponse(controller.views.last_sample())

    @api.get("/v1/metrics/history", **operation("List measurements", "history", list[answers.Sample]))
    def list_metrics(after: After = 0, limit: Limit = ALL_THAT_ARE_KEPT) -> Response:
        """One for each control interval, oldest first."""
        return JSONResponse(controller.views.samples(after, limit))

    @api.get("/metrics", **operation("Prometheus metrics", "history", "text/plain"))
    def scrape() -> Response:
        """Instances, N-PoPs, chains, links, solves and changes, in Prometheus's text format."""
        return Response(prometheus.exposition(controller), media_type=prometheus.MEDIA_TYPE)
