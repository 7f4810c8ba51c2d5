"""Reads readings, series and events back. Every query here is bounded, and uses an index."""

import json
from collections.abc import Collection, Iterable
from typing import Any

from reachback.errors import InputError
from reachback.site import records, summaries
from reachback.site.database import Connection, fact, scalar
from reachback.site.records import Row, StoredReading
from reachback.site.times import iso

LONGEST_SERIES_DAYS = 3660  # ten years, beyond any battery
FUTURE_MS = 60_000  # a reading dated further ahead shows that a clock is or was wrong

_MOST_UNSUMMARISED = 20_000  # readings that one answer goes through
_UNSUMMARISED = "(SELECT * FROM readings WHERE id > :id ORDER BY id LIMIT :limit)"
_OWN_SERIES = {
    "battery": summaries.BATTERY,
    "delay": summaries.DELAY,
    "delivery": summaries.MISSING,
}


class Names:
    """The names of the values. Until a list arrives they are value_1, value_2 and so on."""

    def __init__(self, db: Connection) -> None:
        self.lists: dict[int, list[str]] = {}
        self.unknown: set[int] = set()
        for list_id, width, text in db.execute("SELECT * FROM name_lists"):
            if text is None:
                self.unknown.add(list_id)
            given: list[str] = json.loads(text or "[]")
            names = self.lists[list_id] = []
            for position, name in enumerate(given + [""] * (width - len(given)), 1):
                names.append(name if name and name not in names else f"value_{position}")

    def values(self, reading: StoredReading) -> dict[str, float | None]:
        return dict(zip(self.lists[reading.names_id], json.loads(reading.numbers), strict=False))

    def series(self, name: str) -> list[int]:
        return [
            summaries.value_series(list_id, names.index(name))
            for list_id, names in self.lists.items()
            if name in names
        ]

    def describe(self, reading: StoredReading) -> dict[str, Any]:
        return {
            "time": iso(reading.time_ms),
            "node": reading.node,
            "boot": reading.boot,
            "seq": reading.seq,
            "delay_s": reading.delay_ms / 1000,
            "hops": reading.hops,
            "values": self.values(reading),
        }


def by_time(
    db: Connection, node: int | None, after: tuple[int, int], until_ms: int, limit: int
) -> list[Row]:
    """Return the readings that follow `after`, a time and an id, in the order taken."""
    of_node = "" if node is None else "node = :node AND"
    return _rows(
        db,
        f"WHERE {of_node} time_ms >= :time AND time_ms < :until "
        "AND (time_ms > :time OR +id > :id) ORDER BY time_ms, id LIMIT :limit",
        {"node": node, "time": after[0], "id": after[1], "until": until_ms, "limit": limit},
    )


def by_arrival(db: Connection, after_id: int, limit: int) -> list[Row]:
    return _rows(db, "WHERE id > :id ORDER BY id LIMIT :limit", {"id": after_id, "limit": limit})


def unsummarised(db: Connection, nodes: Collection[int] | None = None) -> list[Row]:
    if nodes is not None and not nodes:
        return []
    of_nodes = "" if nodes is None else "AND +node IN (SELECT value FROM json_each(:nodes))"
    parameters = _unsummarised_range(db) | {"nodes": json.dumps([*(nodes or ())])}
    return _rows(db, f"WHERE id > :id {of_nodes} ORDER BY id LIMIT :limit", parameters)


def unsummarised_runs(db: Connection) -> list[summaries.Run]:
    rows = db.execute(
        "SELECT node, count(*), "
        "(SELECT last_seq FROM boots WHERE boots.node = run.node AND boots.boot = run.boot), "
        "min(seq), max(seq), min(time_ms), max(time_ms), "
        "sum(delay_ms) / 1e3, min(delay_ms) / 1e3, max(delay_ms) / 1e3 "
        f"FROM {_UNSUMMARISED} AS run GROUP BY node, boot",
        _unsummarised_range(db),
    )
    return [summaries.Run(*row) for row in rows]


def _unsummarised_range(db: Connection) -> dict[str, Any]:
    return {"id": fact(db, "summarised_id") or 0, "limit": _MOST_UNSUMMARISED}


def is_newer(reading: StoredReading, other: StoredReading, now_ms: int) -> bool:
    """Of two readings of one node. Their numbers are surer than their dates."""
    if reading.boot == other.boot:
        return reading.seq > other.seq
    return (reading.time_ms <= now_ms + FUTURE_MS, reading.time_ms) >= (
        other.time_ms <= now_ms + FUTURE_MS,
        other.time_ms,
    )


def newest_of(rows: Iterable[Row], now_ms: int) -> dict[tuple[int, int], Row]:
    """By node and list of names."""
    found: dict[tuple[int, int], Row] = {}
    for row in rows:
        key = row[1].node, row[1].names_id
        if key not in found or is_newer(row[1], found[key][1], now_ms):
            found[key] = row
    return found


def filed_latest(db: Connection) -> list[Row]:
    return _rows(db, "WHERE id IN (SELECT reading_id FROM latest)", {})


def latest(db: Connection, now_ms: int) -> dict[tuple[int, int], Row]:
    # Beside max(), SQLite takes the other columns from the row that has it.
    newest = db.execute(
        f"SELECT *, max(seq) FROM {_UNSUMMARISED} GROUP BY node, boot, names_id ORDER BY id",
        _unsummarised_range(db),
    )
    fresh = [(row[0], StoredReading(*row[1:-1])) for row in newest]
    return newest_of([*filed_latest(db), *fresh], now_ms)


def series(
    db: Connection,
    kind: str,
    node: int | None,
    name: str | None,
    range_ms: tuple[int, int],
    now_ms: int,
) -> dict[str, Any]:
    since_s, until_s = range_ms[0] // 1000, range_ms[1] // 1000
    if not 0 <= until_s - since_s <= LONGEST_SERIES_DAYS * 86400:
        raise InputError(f"the range is not 0 to {LONGEST_SERIES_DAYS:,} days", "Move since")
    if kind != "value" and kind not in _OWN_SERIES:
        raise InputError(f"there is no series {kind!r}", "Ask for value, " + ", ".join(_OWN_SERIES))
    if node is None and kind in ("value", "battery"):
        raise InputError(f"the series {kind} is one node's", "Add node=ID")
    if kind == "value" and name is None:
        raise InputError("the value is not named", "Add name=NAME")
    wanted = [_OWN_SERIES[kind]] if kind in _OWN_SERIES else Names(db).series(name or "")
    span_s, found = _points(db, kind, wanted, node, (since_s, until_s), now_ms)
    points = []
    for point in found:
        figures = point.total / point.samples, point.least, point.most
        if kind == "delivery":
            figures = (summaries.delivery(point),) * 3
        points.append((point.start_s, point.samples, *figures))
    return {"since_s": since_s, "until_s": until_s, "span_s": span_s, "points": points}


def _points(
    db: Connection,
    kind: str,
    wanted: list[int],
    node: int | None,
    range_s: tuple[int, int],
    now_ms: int,
) -> tuple[int, list[summaries.Point]]:
    span_s = summaries.span_for(*range_s, now_ms)
    since_ms, until_ms = ((end_s - end_s % span_s) * 1000 for end_s in range_s)
    until_ms += span_s * 1000
    owner = summaries.ALL_NODES if node is None else node
    if kind == "battery":
        reported = db.execute(
            "SELECT start_s, count(*), sum(share), min(share), max(share) "
            "FROM (SELECT value AS start_s FROM json_each(?)) CROSS JOIN batteries "
            "WHERE node = ? AND time_ms >= start_s * 1000 AND time_ms < (start_s + ?) * 1000 "
            "GROUP BY start_s",
            (json.dumps([*range(since_ms // 1000, until_ms // 1000, span_s)]), node, span_s),
        )
        return span_s, summaries.points(db, wanted, owner, span_s, range_s, (), reported)
    if node is not None and span_s < summaries.FINEST_NODE_SPAN_S:
        rows = by_time(db, node, (since_ms, 0), until_ms, _MOST_UNSUMMARISED)
        if len(rows) < _MOST_UNSUMMARISED:
            is_value = kind == "value"
            own = summaries.value_samples(rows) if is_value else summaries.settled_samples(db, rows)
            return span_s, summaries.points(
                db, wanted, node, span_s, range_s, own, is_summarised=False
            )
        span_s = summaries.FINEST_NODE_SPAN_S
    rows = unsummarised(db, None if node is None else [node])
    further = (
        summaries.value_samples(rows)
        if kind == "value"
        else summaries.service_samples(db, rows, {})
    )
    return span_s, summaries.points(db, wanted, owner, span_s, range_s, further)


def cursor(db: Connection, name: str, table: str) -> int:
    """Return how far a consumer has come. A new one gets what comes from now on, and no history."""
    if (known := fact(db, name)) is not None:
        return int(known)
    if table == "readings":
        return records.last_reading_id(db)
    return int(scalar(db, f"SELECT coalesce(max(id), 0) FROM {table}"))


def events(db: Connection, limit: int, before_id: int = 1 << 62) -> list[dict[str, Any]]:
    query = "SELECT * FROM events WHERE id < ? ORDER BY id DESC LIMIT ?"
    return [_event(*row) for row in db.execute(query, (before_id, limit))]


def events_after(db: Connection, after_id: int, limit: int) -> list[dict[str, Any]]:
    query = "SELECT * FROM events WHERE id > ? ORDER BY id LIMIT ?"
    return [_event(*row) for row in db.execute(query, (after_id, limit))]


def alert_message(event: dict[str, Any]) -> dict[str, Any]:
    """An alert's event as the broker and the webhook get it. `text` is whole, for a chat."""
    alert = event["alert"]
    text = f"{alert['node_name']}: {event['text']}"
    return {"id": event["id"], "time": event["time"], "node": event["node"], **alert, "text": text}


def _event(
    event_id: int, time_ms: int, kind: str, node: int | None, text: str, details: str | None
) -> dict[str, Any]:
    event = {"id": event_id, "time": iso(time_ms), "kind": kind, "node": node, "text": text}
    return event if details is None else event | {"alert": json.loads(details)}


def _rows(db: Connection, clauses: str, parameters: dict[str, Any]) -> list[Row]:
    rows = db.execute(f"SELECT * FROM readings {clauses}", parameters)
    return [(row[0], StoredReading(*row[1:])) for row in rows]
