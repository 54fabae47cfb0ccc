"""Loads Ryu apps, by module or by path, and runs them until it is told to stop."""

import contextlib
import logging
import os
import sys
import threading
import time
from importlib.metadata import version
from typing import Any, NoReturn

import oslo_config.cfg
from os_ken import log
from os_ken.base.app_manager import AppManager
from os_ken.controller import controller

from nfvpear.errors import InputError, NfvpearError
from nfvpear.manager import ryu_names, settings
from nfvpear.manager.listening import listen
from nfvpear.manager.settings import CONF
from nfvpear.signals import interrupt_on_stop

STOP_PATIENCE_S = 5
CHATTY_LIBRARIES = ("paramiko", "zeep", "urllib3", "asyncio")


def _report_lost_switches() -> None:
    """When a switch leaves, os-ken waits for its sender, which waits for a message: no app would hear."""
    receive = controller.Datapath._recv_loop

    def receive_then_wake_sender(datapath: Any) -> None:
        try:
            receive(datapath)
        finally:
            datapath.send(b"", close_socket=True)

    controller.Datapath._recv_loop = receive_then_wake_sender


class _Apps(AppManager):
    def load_app(self, name: str) -> Any:
        try:
            app = super().load_app(name)
        except (ImportError, TypeError) as error:
            cause = "there is no such file" if name.endswith(".py") and not os.path.exists(name) else error
            raise InputError(f"cannot load the app {name}: {cause}") from None
        if app is None and not name.startswith("os_ken."):
            raise InputError(f"cannot load the app {name}: it defines no RyuApp")
        return app


def _configure() -> None:
    settings.register()
    try:
        about = f"ryu-manager of nfvpear {version('nfvpear')}, on os-ken {version('os-ken')}"
        CONF(sys.argv[1:], "ryu", "ryu-manager", about, default_config_files=[], default_config_dirs=[])
        _ = CONF.wsapi_port, CONF.ofp_tcp_listen_port
    except oslo_config.cfg.Error as error:
        raise InputError(str(error)) from None
    log.init_log()
    if not CONF.log_config_file:
        for handler in logging.getLogger().handlers:
            handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
    for library in CHATTY_LIBRARIES:
        logging.getLogger(library).setLevel(logging.CRITICAL)


def _run(apps: _Apps) -> None:
    _configure()
    ryu_names.install()
    _report_lost_switches()
    sys.path.append(os.getcwd())
    apps.load_apps([*CONF.app_lists, *CONF.app] or ["os_ken.controller.ofp_handler"])
    # os-ken binds in a thread, where a failure would only be logged.
    listen("OpenFlow", CONF.ofp_listen_host, CONF.ofp_tcp_listen_port).close()
    services = apps.instantiate_apps(**apps.create_contexts())
    logging.info("OpenFlow is on %s:%d", CONF.ofp_listen_host, CONF.ofp_tcp_listen_port)
    while not services or any(service.is_alive() for service in services):
        time.sleep(0.1)


def main() -> NoReturn:
    interrupt_on_stop()
    apps = AppManager._instance = _Apps()
    status = 0
    try:
        with contextlib.suppress(KeyboardInterrupt):
            _run(apps)
    except (NfvpearError, OSError) as error:
        print(f"ryu-manager: {error}", file=sys.stderr)
        status = 2 if isinstance(error, InputError) else 1
    except Exception:
        logging.exception("an app failed to start")
        status = 1
    # os-ken's threads are no daemons and can't be stopped, so the process has to leave without them.
    closing = threading.Thread(target=apps.close, daemon=True)
    closing.start()
    with contextlib.suppress(KeyboardInterrupt):
        closing.join(STOP_PATIENCE_S)
    sys.stdout.flush()
    logging.shutdown()
    os._exit(status)


if __name__ == "__main__":
    main()
