"""Sets up the log: a line for each happening, and no library's chatter."""

import logging

from os_ken import log

from nfvpear.network.manager.settings import CONF

SILENT_LIBRARIES = ("paramiko", "zeep", "urllib3", "asyncio", "spyne")
"""Even with --verbose, since they would show whole requests."""


class _Line(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        return f"{self.formatTime(record, '%H:%M:%S')} {level}{record.message}"


def start_logging() -> None:
    log.init_log()
    if not CONF.log_config_file:
        for handler in logging.getLogger().handlers:
            handler.setFormatter(_Line())
        if not logging.getLogger().isEnabledFor(logging.DEBUG):
            logging.getLogger("os_ken.base.app_manager").setLevel(logging.WARNING)
    for library in SILENT_LIBRARIES:
        logging.getLogger(library).setLevel(logging.CRITICAL)
