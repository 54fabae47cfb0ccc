"""`ryu.app.wsgi`, which os-ken dropped. The names are Ryu's; `app_routes.py` serves what apps register."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import routes
import webob
import webob.exc

F = TypeVar("F", bound=Callable[..., Any])
Request = webob.Request
DEFAULT_WSGI_HOST, DEFAULT_WSGI_PORT = "127.0.0.1", 8080
HEX_PATTERN, DIGIT_PATTERN = r"0x[0-9a-z]+", r"[1-9][0-9]*"


def __getattr__(name: str) -> Any:
    if name in ("websocket", "rpc_public") or name.startswith("WebSocket"):
        raise ImportError(f"ryu.app.wsgi has no {name} here: it serves HTTP routes, but no WebSockets")
    raise AttributeError(f"module 'ryu.app.wsgi' has no attribute {name!r}")


class Response(webob.Response):
    """Takes text as its `body`, whatever the content type."""

    def __init__(self, *args: Any, charset: str | None = "UTF-8", **kwargs: Any) -> None:
        super().__init__(*args, charset=charset, **kwargs)


def route(
    name: str, path: str, methods: Sequence[str] | None = None, requirements: Mapping[str, str] | None = None
) -> Callable[[F], F]:
    """Marks a controller's method. `requirements` has a pattern for any `{variable}` of the path."""

    def mark(method: F) -> F:
        vars(method)["routing_info"] = {
            "name": name,
            "path": path,
            "methods": methods,
            "requirements": requirements,
        }
        return method

    return mark


class ControllerBase:
    """One is made for each request. `data` is what was registered with its class."""

    special_vars: Sequence[str] = ("action", "controller")

    def __init__(self, req: Any, link: Any, data: Any, **config: Any) -> None:
        self.req, self.link, self.data, self.parent = req, link, data, None
        vars(self).update(config)

    def __call__(self, req: Any) -> Any:
        getattr(self, "__before__", lambda: None)()
        variables = {key: value for key, value in req.urlvars.items() if key not in self.special_vars}
        return getattr(self, req.urlvars.get("action", "index"))(req, **variables)


class WSGIApplication:
    """The context that apps share. They call `register`, or fill `mapper` and `registory` themselves."""

    def __init__(self, **config: Any) -> None:
        self.config, self.mapper = config, routes.Mapper()
        self.registory: dict[str, Any] = {}
        """Each controller's data, by its class's name. The spelling is Ryu's."""
        self._data: dict[type, Any] = {}
        """By the class itself, since two apps may give theirs one name."""

    def register(self, controller: type, data: Any = None) -> None:
        for action, method in inspect.getmembers(controller, inspect.isroutine):
            if marked := getattr(method, "routing_info", None):
                self.mapper.connect(
                    marked["name"],
                    marked["path"],
                    controller=controller,
                    action=action,
                    requirements=marked["requirements"] or {},
                    conditions={"method": marked["methods"]} if marked["methods"] else {},
                )
        if data is not None:
            self._data[controller] = self.registory[controller.__name__] = data

    def match(self, request: Any) -> Any:
        # The environment's own path is undecoded.
        return self.mapper.match(environ=request.environ | {"PATH_INFO": request.path_info})

    def __call__(self, environ: dict[str, Any], start_response: Callable[..., Any]) -> Iterable[bytes]:
        request = Request(environ)
        request.response = Response()
        try:
            answer = self._answer(request)
        except webob.exc.HTTPException as error:
            answer = error
        if isinstance(answer, str | bytes):
            request.response.write(answer)
        body: Iterable[bytes] = (answer if callable(answer) else request.response)(environ, start_response)
        return body

    def _answer(self, request: Any) -> Any:
        if not (found := self.match(request)):
            raise webob.exc.HTTPNotFound
        request.urlvars, kind = found, found["controller"]
        data = self._data.get(kind, self.registory.get(kind.__name__))
        controller = kind(request, routes.URLGenerator(self.mapper, request.environ), data, **self.config)
        controller.parent = self
        answer = controller(request)
        if not (answer is None or isinstance(answer, str | bytes) or callable(answer)):
            raise TypeError(f"{kind.__name__} returned a {type(answer).__name__}, not a Response or text")
        return answer
