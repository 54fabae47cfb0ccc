"""Loads and stops Ryu apps."""

import logging
import os
import threading
import time
from pathlib import Path
from typing import Any

from os_ken.base.app_manager import AppManager, OSKenApp
from os_ken.lib import hub

from nfvpear.errors import InputError
from nfvpear.network.manager import ryu_names

log = logging.getLogger(__name__)
OUR_PATIENCE_S, OTHERS_PATIENCE_S = 6, 2


class Apps(AppManager):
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
        try:
            if os.path.isfile(name):
                # os-ken would hide a syntax error behind a second try, as a module's name.
                compile(Path(name).read_bytes(), name, "exec")
            app = super().load_app(name)
        except (ImportError, TypeError, SyntaxError) as error:
            cause = "there is no such file" if name.endswith(".py") and not os.path.exists(name) else error
            raise InputError(f"cannot load the app {self._as_typed.get(name, name)}: {cause}") from None
        if app is None and not name.startswith("os_ken."):
            raise InputError(f"cannot load the app {name}: it defines no RyuApp")
        return app

    def close(self) -> None:
        """Ours stop first, and hear from the switches until they have: a change may be under way."""
        apps = list(self.applications.values())
        ours = [app for app in apps if type(app).__module__.startswith("nfvpear.")]
        _stop(ours, OUR_PATIENCE_S)
        others = [each for each in (*apps, *self.contexts.values()) if each not in ours]
        _stop(list({id(each): each for each in others}.values()), OTHERS_PATIENCE_S)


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
