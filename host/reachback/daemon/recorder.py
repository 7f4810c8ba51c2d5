"""Commits what the hub has heard, and only then lets the sink have its receipts.

Every commit wears the disk, however little it holds, so on a busy site they are grouped.
"""

import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from reachback.daemon.alerter import Alerter
from reachback.daemon.host_clock import HostClock
from reachback.daemon.log import log_events
from reachback.site import commands, database, filing, records, redating, retention
from reachback.site.database import Connection
from reachback.site.records import Batch, ClockStep, Event, now_ms
from reachback.text.display import duration

_COMMIT_GAP_S = 7.0  # in the mean
_COMMIT_BURST = 8  # commits that need not wait, after a quiet time
_MOST_RECEIPTS = 12  # that wait for a commit. At 16 the sink stops sending
_RETRY_S = 1.0  # after a failed commit, such as on a full disk
_STALLED_AFTER_S = 15.0  # of waiting for a commit; then the sink and the nodes hold readings
_COMMANDS_GAP_S = 0.25  # other processes add commands, so the table is polled
_FILING_GAP_S = 3600.0  # at most, as retention sees only what is filed
_PRUNE_GAP_S = 600.0  # short beside the least retention, an hour
_BREATH_S = 0.01  # between the parts of a long chore, for other processes' writes


class _Waiting(NamedTuple):
    batch: Batch
    receipts: list[bytes]
    since_s: float


class Recorder:
    def __init__(
        self,
        db: Connection,
        release: Callable[[bytes], None],
        alerter: Alerter,
        retention_s: float | None,
        *,
        publishing: bool,
    ) -> None:
        self.problem: str | None = None
        self.duplicates = 0
        self.speed = 1.0
        """A testbed's, whose sink would not wait for as long."""
        self.is_gathering = False
        """Whether receipts are held back by choice, so that the sink's repeats are no fault."""
        self.new_commands: deque[commands.Pending] = deque()
        self._db, self._release, self._alerter = db, release, alerter
        self._retention_s, self._publishing = retention_s, publishing
        self._waiting: list[_Waiting] = []
        self._changed = threading.Condition()
        self._is_closing = self._has_chores = False
        self._last_command_id = 0
        self._commit_at_s = self._commands_at_s = self._chores_at_s = self._prune_at_s = 0.0
        self._filed_s = self._uptime_noted_s = time.monotonic()

    @property
    def is_stalled(self) -> bool:
        """While it is, the hub takes nothing in, so that what waits here stays small."""
        with self._changed:
            waited_s = time.monotonic() - self._waiting[0].since_s if self._waiting else 0.0
        return self.problem is not None or waited_s > _STALLED_AFTER_S

    def begin(self, clock: HostClock) -> None:
        """Call it before anything is submitted."""
        with database.transaction(self._db):
            retention.note_uptime(self._db, 0, now_ms())
            step_ms = redating.begin_run(self._db, clock.boot, clock.offset_ms)
        if step_ms:
            self.note("clock_stepped", f"{_stepped(step_ms)} since the coordinator last ran.")

    def submit(self, batch: Batch, receipts: list[bytes] | None = None) -> None:
        """Receipts keep their order: a duplicate's must wait for its original's commit."""
        log_events(batch.events)
        if batch or receipts:
            with self._changed:
                self._waiting.append(_Waiting(batch, receipts or [], time.monotonic()))
                self._changed.notify()

    def note(self, kind: str, text: str) -> None:
        self.submit(Batch(events=[Event(now_ms(), kind, None, text)]))

    def close(self) -> None:
        with self._changed:
            self._is_closing = True
            self._changed.notify()

    def run(self) -> None:
        while True:
            with self._changed:
                if self.problem is not None:
                    self._changed.wait_for(lambda: self._is_closing, _RETRY_S)
                else:
                    pause_s = _BREATH_S if self._has_chores else _COMMANDS_GAP_S / 2
                    self._changed.wait_for(self._is_due, pause_s)
                is_due, is_last = self._is_due(), self._is_closing
                taken = self._waiting[:] if is_due else []
                self.is_gathering = bool(self._waiting) and not is_due
            if taken:
                self._commit(taken)
            try:
                self._do_chores(is_last)
            except sqlite3.Error as error:
                if database.is_damage(error):
                    raise
                # They can wait, and the next commit reports the cause.
                self._chores_at_s, self._has_chores = time.monotonic() + _RETRY_S, False
            if is_last:
                return

    def _is_due(self) -> bool:
        batches = [each.batch for each in self._waiting if each.batch]
        if self._is_closing or not batches:
            return self._is_closing or bool(self._waiting)
        return (
            time.monotonic() >= self._commit_at_s
            or any(batch.outcomes or batch.applications or batch.clock_step for batch in batches)
            or len({line for each in self._waiting for line in each.receipts}) >= _MOST_RECEIPTS
        )

    def _commit(self, taken: list[_Waiting]) -> None:
        if batches := [each.batch for each in taken if each.batch]:
            try:
                with database.transaction(self._db):
                    new = sum(map(self._write, batches))
            except sqlite3.Error as error:
                if database.is_damage(error):
                    raise
                self._fail(error)
                return
            self.duplicates += sum(len(batch.readings) for batch in batches) - new
            now_s, gap_s = time.monotonic(), _COMMIT_GAP_S / max(self.speed, 1)
            earliest_s = now_s - _COMMIT_BURST * gap_s
            self._commit_at_s = min(max(self._commit_at_s, earliest_s), now_s) + gap_s
        with self._changed:
            del self._waiting[: len(taken)]
        self._release(b"".join(dict.fromkeys(line for each in taken for line in each.receipts)))
        if self.problem is not None:
            self.problem = None
            self.note("storage_resumed", "The database can be written again.")

    def _write(self, batch: Batch) -> int:
        if batch.clock_step is not None:
            self._take_step(batch.clock_step)
        new = records.write(self._db, batch)
        self._alerter.on_readings(new)
        return len(new)

    def _take_step(self, step: ClockStep) -> None:
        is_moved = redating.take_step(self._db, step)
        self._alerter.on_clock_step(step.step_ms)
        fate = "is dated anew" if is_moved else "keeps its dates"
        text = f"{_stepped(step.step_ms)}. What was stored before that {fate}."
        events = [Event(now_ms(), "clock_stepped", None, text)]
        log_events(events)
        records.write(self._db, Batch(events=events))

    def _fail(self, error: sqlite3.Error) -> None:
        problem = (
            f"Readings cannot be stored ({error}), so the sink and the nodes hold them for now. "
            "If the disk is full, make room: storing resumes by itself."
        )
        if self.problem is None:
            self.note("storage_failed", problem)
        self.problem, self._commit_at_s = problem, 0.0

    def _do_chores(self, is_last: bool) -> None:
        db, now_s = self._db, time.monotonic()
        if now_s >= self._commands_at_s:
            self._commands_at_s = now_s + _COMMANDS_GAP_S
            for command in commands.pending(db, self._last_command_id):
                self._last_command_id = command.id
                self.new_commands.append(command)
        if now_s < self._chores_at_s and not is_last:
            return
        is_late = is_last or now_s >= self._filed_s + _FILING_GAP_S
        self._has_chores = True
        if filing.backlog(db) >= (1 if is_late else filing.READINGS_AT_ONCE):
            with database.transaction(db):
                filing.file_readings(db, now_ms())
            self._filed_s = now_s
        elif redating.is_under_way(db):
            with database.transaction(db):
                redating.proceed(db, now_ms())
        elif now_s >= self._prune_at_s and not is_last:
            self._prune(now_s)
        else:
            self._has_chores = False
        if not is_last:
            self._alerter.look()

    def _prune(self, now_s: float) -> None:
        db, passed_s = self._db, now_s - self._uptime_noted_s
        is_noted = passed_s >= _PRUNE_GAP_S
        with database.transaction(db):
            if is_noted:
                retention.note_uptime(db, round(passed_s * 1000), now_ms())
            has_more = retention.prune(db, self._retention_s, now_ms(), publishing=self._publishing)
        if is_noted:
            self._uptime_noted_s = now_s
        self._prune_at_s = 0.0 if has_more else now_s + _PRUNE_GAP_S


def _stepped(step_ms: int) -> str:
    way = "forward" if step_ms > 0 else "back"
    return f"The host's clock has stepped {duration(abs(step_ms) / 1000)} {way}"
