"""Puts the REST API together. See docs/rest.md."""

from functools import cache, partial
from pathlib import Path

from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from starlette.exceptions import HTTPException
from starlette.routing import Match

from nfvpear.api import dashboard
from nfvpear.api.rest import changes, instances, openapi, reads
from nfvpear.api.rest.parameters import TokenNeeded, refuse_dry_run
from nfvpear.controller.controller import Controller
from nfvpear.controller.views import Json
from nfvpear.errors import Conflict, InputError, NfvpearError, NotFound, Problem

STATUS_OF: dict[type[Exception], int] = {
    InputError: 422,
    RequestValidationError: 422,
    TokenNeeded: 401,
    NotFound: 404,
    Conflict: 409,
    NfvpearError: 503,
    OSError: 503,
}
MEDIA_TYPE_OF = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
"""The machine's own table may be wrong, and a browser runs no module of another type."""


def build_api(controller: Controller) -> FastAPI:
    api = FastAPI(openapi_url=None, dependencies=[Depends(refuse_dry_run)])
    for kind, status in STATUS_OF.items():
        api.add_exception_handler(kind, partial(_error, status))
    api.add_exception_handler(HTTPException, _no_route)
    reads.add_routes(api, controller)
    instances.add_routes(api, lambda: controller.views)
    changes.add_routes(api, controller)
    _add_dashboard(api)
    description = cache(partial(openapi.describe, api))

    @api.get("/openapi.json", **openapi.operation("This description", "pages", "application/json"))
    def read_description() -> JSONResponse:
        return JSONResponse(description())

    return api


def _add_dashboard(api: FastAPI) -> None:
    files = {path.name: path for path in dashboard.FILES.iterdir() if path.suffix in MEDIA_TYPE_OF}

    def answer(path: Path) -> FileResponse:
        # Never from a cache, where a module of the last release could meet one of this.
        return FileResponse(
            path, media_type=MEDIA_TYPE_OF[path.suffix], headers={"Cache-Control": "no-cache"}
        )

    @api.get("/", **openapi.operation("The dashboard", "pages", "text/html", is_public=True))
    async def read_dashboard() -> FileResponse:
        return answer(files["index.html"])

    @api.get("/static/{name}", include_in_schema=False)
    async def read_dashboard_file(name: str) -> FileResponse:
        if name not in files:
            raise NotFound(f"the dashboard has no file {name!r}")
        return answer(files[name])


async def _error(status: int, _request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        error = InputError(problems=[Problem(tuple(e["loc"][1:]), e["msg"]) for e in error.errors()])
    answer: Json = {"detail": _encodable(str(error))}
    if isinstance(error, InputError):
        answer["fields"] = [_encodable(problem.field) for problem in error.problems]
        answer["causes"] = [_encodable(problem.cause) for problem in error.problems]
    return JSONResponse(answer, status, {"WWW-Authenticate": "Bearer"} if status == 401 else None)


def _encodable(text: str) -> str:
    """JSON can spell half a surrogate pair, and UTF-8 can't."""
    return text.encode(errors="replace").decode()


async def _no_route(request: Request, error: Exception) -> JSONResponse:
    """Starlette's own `Allow` names the methods of only one of a path's routes."""
    assert isinstance(error, HTTPException)
    routes = [route for route in request.app.routes if route.matches(request.scope)[0] != Match.NONE]
    if allowed := ", ".join(sorted({method for route in routes for method in route.methods})):
        return JSONResponse({"detail": f"this route takes {allowed}"}, error.status_code, {"Allow": allowed})
    return JSONResponse({"detail": "there is no such route; /openapi.json lists them"}, error.status_code)
