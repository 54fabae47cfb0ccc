"""Lets apps written for Ryu run unchanged: `ryu.x` is `os_ken.x`, and `RyuApp` is `OSKenApp`."""

import importlib
import os
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

import os_ken.app
from os_ken import exception
from os_ken.base import app_manager
from os_ken.lib import ofctl_nicira_ext

WSGI = "nfvpear.network.manager.ryu_wsgi"
_SUPPLIED = {"os_ken.app.wsgi": WSGI}
_ADVICE = {"ryu.cmd": "start apps with the ryu-manager command"}


def in_os_ken(name: str) -> str:
    """A module's name there. Any other name, or a path, stays as it is."""
    is_ryus = name.partition(".")[0] == "ryu" and not os.path.isfile(name)
    return "os_ken" + name.removeprefix("ryu") if is_ryus else name


def find_samples_in(folders: Sequence[str]) -> None:
    """Apps often build on one of Ryu's samples, which os-ken dropped. A copy beside the app will do."""
    os_ken.app.__path__.extend(folders)


def _dropped(name: str) -> ImportError:
    """A plain ImportError, since `from x import y` hides the message of a ModuleNotFoundError."""
    advice = _ADVICE.get(name)
    if not advice and name.startswith("ryu.app."):
        advice = (
            f"if it is one of Ryu's samples, put {name.split('.')[2]}.py beside your app or in this folder; "
            "Ryu's source has them in ryu/app"
        )
    return ImportError(
        f"os-ken, which runs Ryu's apps here, has no {name}" + (f": {advice}" if advice else "")
    )


class _Alias(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        if name.partition(".")[0] == "ryu" or name in _SUPPLIED:
            return ModuleSpec(name, self)
        if name.startswith("os_ken."):
            # `from ryu.app import x` asks under this name too.
            in_ryu = "ryu" + name.removeprefix("os_ken")
            if in_ryu in _ADVICE or not PathFinder.find_spec(name, path):
                raise _dropped(in_ryu)
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        sys.modules[name] = importlib.import_module(_SUPPLIED.get(name) or in_os_ken(name))


def _mend_required_apps() -> None:
    """os-ken looks up the stack for the app that requires another, and finds importlib."""
    required: list[str] = []
    services_of = app_manager.get_dependent_services

    def services_with_required(app: type) -> list[str]:
        services = [*services_of(app), *required]
        required.clear()
        # Under one name each, so that none is loaded twice.
        return [in_os_ken(name) for name in services]

    app_manager.require_app = lambda app_name, api_style=False: required.append(app_name)
    app_manager.get_dependent_services = services_with_required


def _mend_action_texts() -> None:
    """`ryu.lib.ofctl_*` fail on most of Open vSwitch's own actions, so an app could list no rule of ours."""
    known_text = ofctl_nicira_ext.action_to_str

    def text(action: Any, text_of_inner: Any) -> str:
        try:
            return str(known_text(action, text_of_inner))
        except (AttributeError, TypeError):
            return str(action)

    ofctl_nicira_ext.action_to_str = text


def install() -> None:
    app_manager.RyuApp = app_manager.OSKenApp
    exception.RyuException = exception.OSKenException
    _mend_required_apps()
    _mend_action_texts()
    sys.meta_path.insert(0, _Alias())
