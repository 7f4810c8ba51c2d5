"""The site's settings, following the file as far as a running daemon can."""

from __future__ import annotations

import logging
from dataclasses import replace

from reachback.errors import InputError
from reachback.site.folder import Site
from reachback.site.settings import Settings

_log = logging.getLogger(__name__)


class LiveSettings:
    def __init__(self, site: Site) -> None:
        self.problem: str | None = None
        self._site = site
        self._stamp = self._file_stamp()
        self._settings = site.settings()

    def __call__(self) -> Settings:
        return self._settings

    def refresh(self) -> None:
        if (stamp := self._file_stamp()) == self._stamp:
            return
        self._stamp = stamp
        try:
            saved = self._site.settings()
        except InputError as error:
            self.problem = f"{error} Until then the earlier settings hold."
        else:
            self._settings = replace(self._settings, name=saved.name, nodes=saved.nodes)
            self.problem = None
            if self._settings != saved:
                self.problem = "site.toml has changed. Restart the coordinator to take it all up."
        if self.problem:
            _log.warning("%s", self.problem)

    def _file_stamp(self) -> tuple[int, int] | None:
        try:
            stat = self._site.settings_file.stat()
        except OSError:
            return None
        return stat.st_mtime_ns, stat.st_size
