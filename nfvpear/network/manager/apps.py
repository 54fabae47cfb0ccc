"""Loads and stops Ryu apps."""

import importlib.util
import inspect
import logging
import os
import sys
import sysconfig
import threading
import time
import traceback
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from os_ken.base.app_manager import AppManager, OSKenApp
from os_ken.lib import hub

from nfvpear import bundled
from nfvpear.errors import InputError
from nfvpear.network.manager import ryu_names

if TYPE_CHECKING:
    from nfvpear.network.manager.app_routes import AppRoutes

log = logging.getLogger(__name__)
OUR_PATIENCE_S, OTHERS_PATIENCE_S = 6, 2


class Apps(AppManager):
    _are_routes_taken = False

    def load_apps(self, app_lists: list[str]) -> None:
        self._as_typed = {ryu_names.in_os_ken(name): name for name in ",".join(app_lists).split(",") if name}
        beside = [os.path.dirname(os.path.abspath(name)) for name in self._as_typed if os.path.isfile(name)]
        ryu_names.find_samples_in([*beside, os.getcwd()])
        super().load_apps(list(self._as_typed))
        picky = {
            app.__name__: set(app.OFP_VERSIONS) for app in self.applications_cls.values() if app.OFP_VERSIONS
        }
        if picky and not set.intersection(*picky.values()):
            speaks = (
                f"{name} speaks {', '.join(f'1.{n - 1}' for n in sorted(each))}"
                for name, each in picky.items()
            )
            raise InputError(f"the apps have no version of OpenFlow in common: {'; '.join(speaks)}")

    def load_app(self, name: str) -> Any:
        typed = self._as_typed.get(name) or name.replace("os_ken.", "ryu.", 1)
        try:
            module = _import_file(name) if os.path.isfile(name) else importlib.import_module(name)
        except Exception as error:
            is_missing = (name.endswith(".py") or "/" in name) and not os.path.isfile(name)
            cause = "there is no such file" if is_missing else _cause(error)
            log.debug("while loading %s", typed, exc_info=True)
            raise InputError(f"cannot load the app {typed}: {cause}") from None
        for _, found in inspect.getmembers(module, inspect.isclass):
            if issubclass(found, OSKenApp) and found.__module__ == module.__name__:
                return found
        if not name.startswith("os_ken."):
            raise InputError(f"cannot load the app {typed}: it defines no RyuApp")
        return None

    def take_routes(self) -> "AppRoutes | None":
        """The routes that apps register, if any app asks for that context. The first caller serves them."""
        if self._are_routes_taken or ryu_names.WSGI not in sys.modules:
            return None
        # Loaded late, since most apps have no routes.
        from nfvpear.network.manager.app_routes import AppRoutes
        from nfvpear.network.manager.ryu_wsgi import WSGIApplication

        self._are_routes_taken = True
        return next((AppRoutes(c) for c in self.contexts.values() if isinstance(c, WSGIApplication)), None)

    def create_contexts(self) -> Any:
        """Apps that ask for the routes' context under different keys get the same one."""
        contexts = super().create_contexts()
        keys = [key for key, context in contexts.items() if type(context).__module__ == ryu_names.WSGI]
        for key in keys:
            contexts[key] = contexts[keys[0]]
        return contexts

    def close(self) -> None:
        """Ours stop first, and hear from the switches until they have: a change may be under way."""
        apps = list(self.applications.values())
        ours = [app for app in apps if type(app).__module__.startswith("nfvpear.")]
        _stop(ours, OUR_PATIENCE_S)
        others = [each for each in (*apps, *self.contexts.values()) if each not in ours]
        _stop(list({id(each): each for each in others}.values()), OTHERS_PATIENCE_S)


def _import_file(path: str) -> ModuleType:
    """os-ken's own hides a syntax error behind a second try, which takes the path for a module's name."""
    file = Path(path).absolute()
    sys.path.append(str(file.parent))
    spec = importlib.util.spec_from_loader(file.stem, SourceFileLoader(file.stem, str(file)))
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    # An app called `queue.py` must not replace the module of that name.
    sys.modules.setdefault(file.stem, module)
    spec.loader.exec_module(module)
    return module


def _cause(error: Exception) -> str:
    """With the last line of the user's own code that led to it."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}: {type(error).__name__}: {error.msg}"
    libraries = ("<", str(bundled.PACKAGE), *map(sysconfig.get_path, ("stdlib", "purelib", "platlib")))
    own = [at for at in traceback.extract_tb(error.__traceback__) if not at.filename.startswith(libraries)]
    place = f"{own[-1].filename}, line {own[-1].lineno}: " if own else ""
    if isinstance(error, ImportError) and "tinyrpc" in str(error):
        return f"{place}{error}; Ryu's apps use it for WebSockets, and those are not served here"
    return place + (str(error) if isinstance(error, ImportError) else f"{type(error).__name__}: {error}")


def _stop(parts: list[Any], patience_s: float) -> None:
    """Side by side, since one that never ends must not keep the others from it."""

    def stop(part: Any) -> None:
        try:
            if isinstance(part, OSKenApp):
                # Its `stop` waits for these, and many an app's loops have no end of their own.
                for thread in part.threads:
                    if isinstance(thread, hub.HubThread):
                        hub.kill(thread)
                part.stop()
            AppManager._close(part)
        except Exception as error:
            log.warning("%s failed while it stopped: %r", type(part).__name__, error)

    threads = [
        threading.Thread(target=stop, args=[part], name=type(part).__name__, daemon=True) for part in parts
    ]
    deadline = time.monotonic() + patience_s
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(0, deadline - time.monotonic()))
        if thread.is_alive():
            log.warning("leaving without %s, which did not stop within %g s", thread.name, patience_s)
