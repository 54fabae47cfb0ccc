"""Loads Ryu apps, by module or by path, and runs them until it is told to stop."""

import argparse
import contextlib
import logging
import os
import resource
import runpy
import sys
import time
from importlib.metadata import version
from typing import NoReturn

import oslo_config.cfg
from os_ken.base.app_manager import AppManager
from os_ken.controller import controller

from nfvpear.errors import InputError, NfvpearError
from nfvpear.network.manager import ryu_hub, ryu_names, settings
from nfvpear.network.manager.apps import Apps
from nfvpear.network.manager.logs import start_logging
from nfvpear.network.manager.settings import CONF
from nfvpear.network.manager.switch_server import SwitchServer
from nfvpear.system.serving.listening import address_text, listen
from nfvpear.system.signals import interrupt_on_stop

MOST_FILES = 65536


def _configure() -> None:
    settings.register()
    early = argparse.ArgumentParser("ryu-manager", add_help=False, allow_abbrev=False)
    early.add_argument("--user-flags")
    if user_flags := early.parse_known_args()[0].user_flags:
        runpy.run_path(user_flags)
    try:
        about = f"ryu-manager of nfvpear {version('nfvpear')}, on os-ken {version('os-ken')}"
        CONF(sys.argv[1:], "ryu", "ryu-manager", about, default_config_files=[], default_config_dirs=[])
        _ = CONF.wsapi_port, CONF.ofp_tcp_listen_port, CONF.ofp_ssl_listen_port
    except oslo_config.cfg.Error as error:
        raise InputError(str(error)) from None
    start_logging()


def _allow_many_connections() -> None:
    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(allowed, min(most, MOST_FILES)), most))


def _listen_for_switches() -> str:
    """Returns where."""
    tls = settings.openflow_tls()
    if tls and CONF.ofp_ssl_listen_port:
        # There is one port, and apps look for it under this name.
        CONF.set_override("ofp_tcp_listen_port", CONF.ofp_ssl_listen_port)
    server = SwitchServer(CONF.ofp_listen_host, CONF.ofp_tcp_listen_port, tls)
    controller.OpenFlowController.server_loop = lambda *_: server.serve_forever()
    return address_text(CONF.ofp_listen_host, CONF.ofp_tcp_listen_port) + (", over TLS" if tls else "")


def _serve_routes(apps: Apps) -> None:
    """Unless `nfvpear.app` already does, with its own."""
    if routes := apps.take_routes():
        from nfvpear.system.serving.rest import serve_rest

        rest = serve_rest(routes, listen("REST", CONF.wsapi_host, CONF.wsapi_port), settings.rest_tls())
        logging.info("the apps' routes are on %s", rest.url)


def _run(apps: Apps) -> None:
    ryu_names.install()
    ryu_hub.install()
    sys.path.append(os.getcwd())
    _configure()
    _allow_many_connections()
    apps.load_apps([*CONF.app_lists, *CONF.app] or ["os_ken.controller.ofp_handler"])
    where = _listen_for_switches()
    services = apps.instantiate_apps(**apps.create_contexts())
    _serve_routes(apps)
    logging.info("OpenFlow is on %s", where)
    while not services or any(service.is_alive() for service in services):
        time.sleep(0.1)


def main() -> NoReturn:
    interrupt_on_stop()
    apps = AppManager._instance = Apps()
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
    with contextlib.suppress(KeyboardInterrupt):
        apps.close()
    # os-ken's threads are no daemons and can't be stopped, so the process has to leave without them.
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    logging.shutdown()
    os._exit(status)


if __name__ == "__main__":
    main()
