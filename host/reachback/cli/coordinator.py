"""`reachback coordinator`."""

import gc
import logging
import os
import sys
from typing import Any

import click

from reachback.cli import output
from reachback.cli.site_option import site_option
from reachback.text.display import printable

_SYSLOG_LEVELS = {logging.INFO: 6, logging.WARNING: 4}


class _Formatter(logging.Formatter):
    """One line a record, whatever a name holds. systemd adds the time, and reads the level."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        text = printable(record.message).replace("\n", "\\n")
        if "JOURNAL_STREAM" in os.environ:
            return f"<{_SYSLOG_LEVELS.get(record.levelno, 3)}>{text}"
        return f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')} {record.levelname:<7} {text}"


@click.command("coordinator")
@site_option
@click.option(
    "--port",
    required=True,
    metavar="PORT",
    help="The sink's serial port, or a pyserial URL such as socket://HOST:PORT.",
)
@click.option("--http", metavar="HOST:PORT", help="Default: the site's, at first 127.0.0.1:8154.")
@click.option("--mqtt", metavar="URL", help="A broker, as mqtt://HOST or mqtts://HOST.")
def command(**options: Any) -> None:
    """Run the daemon: store readings, plan routes, serve the dashboard.

    The site is created on first use.
    """
    from reachback.daemon.service import run_coordinator

    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    # SQLite gives up the interpreter at every row, and would wait 5 ms to get it back.
    sys.setswitchinterval(0.001)
    gc.freeze()  # or each full collection would walk all the libraries, and stall a request
    run_coordinator(on_ready=lambda url: output.say(f"Dashboard: {url}/"), **options)
