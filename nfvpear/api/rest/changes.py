"""The routes that change the network. They take turns."""

import asyncio
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from fastapi import Depends, FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse

from nfvpear.api.rest import answers
from nfvpear.api.rest.openapi import operation
from nfvpear.api.rest.parameters import (
    Body,
    ChainId,
    DryRun,
    InstanceId,
    NPopName,
    SwitchName,
    refuse_misplaced_dry_run,
    refuse_misspelt_dry_run,
    require_token,
)
from nfvpear.api.rest.reads import NO_CHAIN
from nfvpear.controller.controller import Controller, Destination, Requests
from nfvpear.model.placement import Placement
from nfvpear.model.scenario import Chain

FAILED = {503: "A switch, an N-PoP or the platform is away, the disk is full, or too many changes wait."}
EVICTS = FAILED | {409: "A running chain would lose its place, or no order of work avoids loss."}
NOT_ADDED = FAILED | {409: "The id is taken, the chain doesn't fit, or a function refuses to start."}
NOT_CHANGED = FAILED | NO_CHAIN | {409: "The new chain doesn't fit, or a function refuses to start."}
NOT_RUN = FAILED | {
    409: "The checker finds faults, a running chain is left out, or no order of work avoids loss."
}
NOT_DRAINED = EVICTS | {404: "There is no N-PoP with that name."}
NOT_TRIED = FAILED | {404: "There is no such chain to remove, or N-PoP to drain."}
NOT_APPLIED = FAILED | {
    409: "A chain would not fit, a function refuses to start, or a new switch, port or N-PoP doesn't answer.",
    413: "The body is over 36 MiB.",
}
NO_INSTANCE = FAILED | {404: "There is no such instance."}
NOT_MOVED = EVICTS | {404: "There is no such instance or N-PoP."}
LINK_NOT_DRAINED = EVICTS | {404: "There is no link between those switches."}
LOOK_EVERY_S = 0.1


def add_routes(api: FastAPI, controller: Controller) -> None:
    # Changes queue for the loop. They do it here, so that they can't use up the threads that reads need.
    turn = asyncio.Lock()

    async def change(work: Callable[..., Any], *arguments: Any) -> Any:
        async with turn:
            return await run_in_threadpool(work, *arguments)

    @api.post(
        "/v1/chains", **operation("Add a chain", "chains", answers.ChainWithStatus, NOT_ADDED, Chain, 201)
    )
    async def add_chain(body: Body) -> Response:
        """Answers once packets flow."""
        chain = await change(controller.add_chain, body)
        return JSONResponse(chain, 201, {"Location": f"/v1/chains/{quote(chain['id'])}"})

    @api.put(
        "/v1/chains/{id}",
        **operation("Replace a chain", "chains", answers.ChainWithStatus, NOT_CHANGED, answers.Replacement),
    )
    async def change_chain(id: ChainId, body: Body) -> Response:
        """No packet is lost. After a refusal, the old chain keeps running."""
        return JSONResponse(await change(controller.change_chain, id, body))

    @api.delete(
        "/v1/chains/{id}", **operation("Remove a chain", "chains", None, EVICTS | NO_CHAIN, status=204)
    )
    async def remove_chain(id: ChainId) -> Response:
        """Answers once its rules, and the instances that no other chain needs, are gone."""
        await change(controller.remove_chain, id)
        return Response(status_code=204)

    @api.post("/v1/replan", **operation("Re-plan", "placement", answers.Replan, EVICTS))
    async def replan(request: Request, dry_run: DryRun = False) -> Response:
        """Re-optimises now, with the scenario's weights."""
        await refuse_misplaced_dry_run(request)
        return JSONResponse(await change(controller.replan, dry_run))

    @api.post("/v1/dry-run", **operation("Try requests", "placement", answers.DryRun, NOT_TRIED, Requests))
    async def try_requests(body: Body) -> Response:
        """Shows what they would change, and which connections they would reset. Changes nothing."""
        return JSONResponse(await change(controller.dry_run, body))

    @api.put("/v1/placement", **operation("Run a placement", "placement", Placement, NOT_RUN, Placement))
    async def run_placement(body: Body) -> Response:
        """As it is, and without loss. An instance that changes its N-PoP or size gets a new id."""
        return JSONResponse(await change(controller.run_placement, body))

    @api.post(
        "/v1/npops/{name}/drain", **operation("Drain an N-PoP", "placement", answers.Drain, NOT_DRAINED)
    )
    async def drain(name: NPopName) -> Response:
        """Answers when the N-PoP is empty."""
        await change(controller.set_drained, name, True)
        while controller.has_old_connections(name):
            await asyncio.sleep(LOOK_EVERY_S)
        return JSONResponse(await change(controller.confirm_drained, name, True))

    @api.delete(
        "/v1/npops/{name}/drain", **operation("Undo a drain", "placement", answers.Drain, NOT_DRAINED)
    )
    async def undrain(name: NPopName) -> Response:
        """Puts the N-PoP back in use. Running chains stay where they are."""
        await change(controller.set_drained, name, False)
        return JSONResponse(await change(controller.confirm_drained, name, False))

    @api.post(
        "/v1/links/{one}/{other}/drain",
        **operation("Drain a link", "placement", answers.LinkDrain, LINK_NOT_DRAINED),
    )
    async def drain_link(one: SwitchName, other: SwitchName) -> Response:
        """Answers when no chain crosses it, in either direction."""
        return JSONResponse(await change(controller.set_link_drained, (one, other), True))

    @api.delete(
        "/v1/links/{one}/{other}/drain",
        **operation("Undo a link's drain", "placement", answers.LinkDrain, LINK_NOT_DRAINED),
    )
    async def undrain_link(one: SwitchName, other: SwitchName) -> Response:
        """Puts the link back in use. Running chains stay where they are."""
        return JSONResponse(await change(controller.set_link_drained, (one, other), False))

    @api.post(
        "/v1/instances/{id}/migrate",
        **operation("Move an instance", "placement", answers.Migration, NOT_MOVED, Destination),
    )
    async def migrate(id: InstanceId, body: Body) -> Response:
        """Its steps move to that N-PoP without loss, and the loop leaves them there."""
        return JSONResponse(await change(controller.migrate, id, body))

    @api.delete(
        "/v1/instances/{id}/migrate",
        **operation("Release an instance", "placement", None, NO_INSTANCE, status=204),
    )
    async def release(id: InstanceId) -> Response:
        """Lets the loop move it again."""
        await change(controller.release, id)
        return Response(status_code=204)

    applying = operation("Apply a scenario", "placement", answers.Reconfigured, NOT_APPLIED, answers.Upload)
    applying["openapi_extra"]["security"] = [{"token": []}]

    @api.put(
        "/v1/scenario", dependencies=[Depends(require_token), Depends(refuse_misspelt_dry_run)], **applying
    )
    async def apply_scenario(body: Body, dry_run: DryRun = False) -> Response:
        """Replaces the network, functions, settings and chains, all or nothing. It always needs the token."""
        answer = await change(controller.apply_scenario, body, dry_run)
        while controller.has_old_parts() and not dry_run:
            await asyncio.sleep(LOOK_EVERY_S)
        return JSONResponse(answer)
