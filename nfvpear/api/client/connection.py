"""HTTP to a controller, with each kind of failure as an error of its own."""

import contextlib
import json
import os
import ssl
from collections.abc import Collection, Generator, Mapping
from typing import Any, TypeVar
from urllib.parse import urlsplit

import requests

from nfvpear.errors import Conflict, InputError, NfvpearError, NotFound, Problem
from nfvpear.system.serving.listening import is_loopback, reachable_host
from nfvpear.system.tokens import find_token

T = TypeVar("T")
DEFAULT_URL = "http://127.0.0.1:8080"
CONNECT_TIMEOUT_S = 5


class Unreachable(NfvpearError):
    """No controller answered."""


class Unanswered(Unreachable):
    """A change was sent, and no answer came. It may have been made."""


class Unauthorized(NfvpearError):
    """The token is missing or wrong, or the controller refuses this caller."""


class Unavailable(NfvpearError):
    """The controller can't reach a switch, an N-PoP or the platform. Nothing was changed."""


_ERROR_OF = {401: Unauthorized, 403: Unauthorized, 404: NotFound, 409: Conflict, 503: Unavailable}


class Connection:
    def __init__(
        self, url: str | None, token: str | None, ca_file: str | os.PathLike[str] | None, timeout: float
    ) -> None:
        self.url = _checked_url(url or os.environ.get("NFVPEAR_URL") or DEFAULT_URL)
        is_local = is_loopback(reachable_host(urlsplit(self.url).hostname or ""))
        self._token = (token or _default_token(is_local) or "").strip()
        if not (self._token.isascii() and self._token.isprintable()):
            raise InputError("the token must be one line of printable ASCII")
        self._ca_file = os.fspath(ca_file or os.environ.get("NFVPEAR_CA_FILE", ""))
        if self._ca_file and not os.path.exists(self._ca_file):
            raise InputError(f"{self._ca_file}: there is no such CA file")
        self._timeout, self._session = timeout, requests.Session()
        # A web proxy can't reach this machine's loopback, and must not see the token.
        self._session.trust_env = not is_local

    def close(self) -> None:
        self._session.close()

    def send(
        self,
        method: str,
        path: str,
        body: object = None,
        query: Mapping[str, Any] | None = None,
        tolerated: Collection[int] = (),
        stream: bool = False,
    ) -> requests.Response:
        """The answer, if it is a success or its status is `tolerated`."""
        try:
            content = None if body is None else json.dumps(body, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise InputError(f"the request can't be written as JSON: {error}") from None
        try:
            headers = {"Content-Type": "application/json"} if content else None
            answer = self.request(method, path, params=query, data=content, headers=headers, stream=stream)
        except requests.RequestException as error:
            raise self._silence(error, is_change=method != "GET") from None
        if answer.status_code >= 300 and answer.status_code not in tolerated:
            raise self._refusal(answer)
        return answer

    def chunks(self, answer: requests.Response) -> Generator[bytes, None, None]:
        """Of an answer that was asked for with `stream`."""
        with answer:
            try:
                yield from answer.iter_content(None)
            except requests.RequestException:
                raise Unreachable(f"the connection to {self.url} broke") from None

    def request(self, method: str, path: str, **options: Any) -> requests.Response:
        """The answer as it comes. The options and the errors are those of `requests`."""
        return self._session.request(
            method,
            self.url + path,
            auth=self._sign,
            verify=self._ca_file or True,
            timeout=(min(CONNECT_TIMEOUT_S, self._timeout), self._timeout),
            allow_redirects=False,
            **options,
        )

    def parse(self, kind: type[T], answer: requests.Response) -> T:
        with contextlib.suppress(ValueError):
            if isinstance(data := answer.json(), kind):
                return data
        raise self._stranger(answer)

    def _sign(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        if self._token:
            request.headers["Authorization"] = f"Bearer {self._token}"
        return request

    def _stranger(self, answer: requests.Response) -> NfvpearError:
        said = f"{answer.status_code} {answer.reason}"
        return NfvpearError(f"{self.url} answered {said}, but not as an nfvpear controller does")

    def _refusal(self, answer: requests.Response) -> NfvpearError:
        body, status = self.parse(dict, answer), answer.status_code
        if "detail" not in body:
            return self._stranger(answer)
        detail = str(body["detail"])
        if status in (400, 413, 422):
            faults = zip(body.get("fields", ()), body.get("causes", ()), strict=False)
            return InputError(detail, [Problem((field,), cause) for field, cause in faults])
        if status == 401:
            detail = f"{self.url} refused the token" if self._token else f"{self.url} needs a token"
            detail += "; give its token in $NFVPEAR_TOKEN, or name its file in $NFVPEAR_TOKEN_FILE"
        return _ERROR_OF.get(status, NfvpearError)(detail)

    def _silence(self, error: requests.RequestException, is_change: bool) -> Unreachable:
        cause: BaseException = error
        while deeper := cause.__cause__ or cause.__context__:
            cause = deeper
        if isinstance(cause, ssl.SSLCertVerificationError):
            advice = "name the file of its CA in $NFVPEAR_CA_FILE"
            return Unreachable(f"the certificate of {self.url} is refused: {cause.verify_message}; {advice}")
        if isinstance(cause, ConnectionRefusedError):
            advice = "start one with `ryu-manager nfvpear.app`, or give its address in $NFVPEAR_URL"
            return Unreachable(f"no controller listens at {self.url}; {advice}")
        message = f"no answer from {self.url}: {getattr(cause, 'strerror', None) or cause}"
        was_sent = isinstance(error, requests.ReadTimeout | requests.exceptions.ChunkedEncodingError)
        if is_change and (was_sent or isinstance(cause, ConnectionResetError)):
            return Unanswered(f"{message}; the change may have been made")
        return Unreachable(message)


def _default_token(is_local: bool) -> str | None:
    """The state folder's own token also opens this machine's platform, so it is sent to no other."""
    is_named = os.environ.get("NFVPEAR_TOKEN") or os.environ.get("NFVPEAR_TOKEN_FILE")
    return find_token() if is_local or is_named else None


def _checked_url(url: str) -> str:
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_sound = False
    if not is_sound or parts.query or parts.fragment or parts.username:
        raise InputError(f"the controller's address must look like {DEFAULT_URL}")
    return parts.geturl().rstrip("/")
