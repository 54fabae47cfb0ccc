"""What the routes take."""

import re
from typing import Annotated, Any, Literal

from fastapi import Depends, Path, Query, Request

from nfvpear.errors import InputError, NfvpearError, Problem
from nfvpear.files import documents
from nfvpear.model.spelling import near_miss
from nfvpear.system.serving.guard import token_fault
from nfvpear.system.tokens import ensure_token

_MISPLACED = Problem(("dry_run",), "belongs in the URL, as ?dry_run=true")


async def _json_body(request: Request) -> Any:
    """Whatever its content type, since `curl -d` calls JSON a form."""
    return documents.parse_body(await request.body())


class TokenNeeded(NfvpearError):
    """On loopback the guard asks for none."""


def require_token(request: Request) -> None:
    if fault := token_fault(request.headers, ensure_token()):
        raise TokenNeeded(fault)


async def refuse_misspelt_dry_run(request: Request) -> None:
    """To ignore it would make the changes that the caller only wanted to see."""
    slips = [key for key in request.query_params if near_miss(key, ["dry_run"], 0.6)]
    if slips and "dry_run" not in request.query_params:
        raise InputError(problems=[_MISPLACED])


async def refuse_misplaced_dry_run(request: Request) -> None:
    """The same, for a route that reads no body."""
    await refuse_misspelt_dry_run(request)
    in_body = re.search(rb"dry.?run\W+(true|1)", await request.body(), re.IGNORECASE)
    if in_body and "dry_run" not in request.query_params:
        raise InputError(problems=[_MISPLACED])


async def refuse_dry_run(request: Request) -> None:
    """The same, for the changes that have no such parameter."""
    is_change = request.method != "GET" and request.url.path not in (
        "/v1/replan",
        "/v1/dry-run",
        "/v1/scenario",
    )
    if is_change and any(near_miss(key, ["dry_run"], 0.6) for key in request.query_params):
        raise InputError(problems=[Problem(("dry_run",), "this route has none; use POST /v1/dry-run")])


Body = Annotated[Any, Depends(_json_body)]
ChainId = Annotated[str, Path(description="The chain's id.", examples=["web"])]
NPopName = Annotated[str, Path(description="The N-PoP's name.", examples=["p2"])]
SwitchName = Annotated[str, Path(description="The switch at one end of the link.", examples=["s1"])]
InstanceId = Annotated[
    str, Path(description="The instance's id, or a function that has only one.", examples=["firewall-1"])
]
LogAfter = Annotated[
    int, Query(ge=0, description="An earlier answer's `end`, for what came since.", examples=[0])
]
LogLimit = Annotated[int, Query(ge=0, description="Only the newest so many bytes.", examples=[4096])]
Side = Annotated[
    Literal["eth0", "eth1"], Query(description="eth0 faces the chain's source.", examples=["eth1"])
]
Seconds = Annotated[int, Query(ge=0, le=10**9, description="Ends it after so long, unless 0.", examples=[1])]
After = Annotated[int, Query(ge=0, description="Only those with a higher `id`.", examples=[41])]
Limit = Annotated[int, Query(ge=0, description="Only the newest so many.", examples=[10])]
DryRun = Annotated[bool, Query(description="Only show the changes.", examples=[True])]
ALL_THAT_ARE_KEPT = 1000
