"""Count, total, least and most of every series, at several spans of time.

A long chart reads a few hundred of these rows, so it costs the same on the first day and after
ten years. Readings that are not yet summarised are added as it is read. A node's short charts
come from its readings alone, as their summaries would be larger than they are.
"""

import json
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from reachback.site.database import Connection, scalar
from reachback.site.records import Row
from reachback_node.wire.values import MAX_VALUES

# Series from 0 up are the nodes' values: see `value_series`.
DELAY, MISSING, BATTERY = -1, -2, -3
ALL_NODES = -1

SPANS_S = (10, 60, 600, 3600, 21600, 86400)
FINEST_NODE_SPAN_S = 600
MOST_POINTS = 400  # per chart, about as many as it can show

_KEPT_SPANS = 1000  # of those below an hour
_LATEST_ARRIVAL = 4096  # readings by which one may be overtaken

Sample = tuple[int, int, int, float, int]
"""Time, series, node, value and weight. A weight of 0 corrects the total, and is no sample."""

_Key = tuple[int, int, int]
_Totals = list[float]
_Boots = dict[tuple[int, int], list[int]]


class Point(NamedTuple):
    start_s: int
    samples: int
    total: float
    least: float
    most: float


class Run(NamedTuple):
    """The unsummarised readings of one boot of one node."""

    node: int
    readings: int
    summarised_seq: int | None
    first_seq: int
    last_seq: int
    first_ms: int
    last_ms: int
    total_delay_s: float
    least_delay_s: float
    most_delay_s: float


class _Gap(NamedTuple):
    seqs: range
    time_ms: int | None
    """Where it was booked as missing."""


def value_series(names_id: int, position: int) -> int:
    return int(names_id * MAX_VALUES + position)


def kept_s(span_s: int) -> int | None:
    return _KEPT_SPANS * span_s if span_s < 3600 else None


def span_for(since_s: int, until_s: int, now_ms: int) -> int:
    """Return the finest span that is still kept and gives few enough points."""
    for span_s in SPANS_S:
        if until_s - since_s <= MOST_POINTS * span_s and _is_kept(span_s, since_s, now_ms):
            return span_s
    return SPANS_S[-1]


def delivery(missing: Point) -> float:
    return missing.samples / (missing.samples + max(missing.total, 0))


def summarise(db: Connection, rows: list[Row], now_ms: int) -> None:
    """Take the next readings, in the order of their arrival."""
    boots: _Boots = {}
    _add(db, [*service_samples(db, rows, boots), *value_samples(rows)], now_ms)
    db.executemany(
        "REPLACE INTO boots VALUES (?, ?, ?, ?, ?)", [(*key, *row) for key, row in boots.items()]
    )


def move(db: Connection, rows: list[Row], step_ms: int, now_ms: int) -> None:
    """A span that keeps other readings keeps its least and most, which cannot be taken back."""
    samples = [*settled_samples(db, rows), *value_samples(rows)]
    for span_s, merged in _by_span(samples):
        keys = [(span_s, *key) for key in merged]
        undone = [(-count, -total, math.inf, -math.inf) for count, total, _, _ in merged.values()]
        _upsert(db, [(*key, *totals) for key, totals in zip(keys, undone, strict=True)])
        db.executemany(
            "DELETE FROM summaries WHERE (span_s, start_s, series, node) = (?, ?, ?, ?) "
            "AND count <= 0",
            keys,
        )
    _add(db, [(time_ms + step_ms, *rest) for time_ms, *rest in samples], now_ms)  # type: ignore[misc]


def points(
    db: Connection,
    series: Collection[int],
    node: int,
    span_s: int,
    range_s: tuple[int, int],
    further: Iterable[Sample],
    further_points: Iterable[Point] = (),
    *,
    is_summarised: bool = True,
) -> list[Point]:
    """Return the stored points, with those of the `further` samples that belong to them."""
    starts = _starts(span_s, *range_s)
    stored = db.execute(
        "SELECT start_s, count, total, least, most FROM summaries "
        "WHERE span_s = ? AND start_s IN (SELECT value FROM json_each(?)) "
        "AND series IN (SELECT value FROM json_each(?)) AND node = ?",
        (span_s, json.dumps([*starts] if is_summarised else []), json.dumps([*series]), node),
    )
    rows = [((start_s, 0, 0), totals) for start_s, *totals in chain(stored, further_points)]
    rows += _rows((at, 0, 0, x, w) for at, s, n, x, w in further if n == node and s in series)
    return [
        Point(start_s, int(count), *rest)
        for (start_s, _, _), (count, *rest) in sorted(_merged(rows, span_s).items())
        if count > 0 and start_s in starts
    ]


def last_day(
    db: Connection, runs: list[Run], rows_of: Callable[[set[int]], list[Row]], now_ms: int
) -> dict[tuple[int, int], Point]:
    """Delay and missing readings by series and node, over this hour and the 23 before it.

    `runs` sums up the unsummarised readings. Their rows are needed only of a node that has
    rebooted, or has sent old ones.
    """
    starts = _starts(3600, now_ms // 1000 - 23 * 3600, now_ms // 1000)
    stored = db.execute(
        "SELECT series, node, sum(count), sum(total), min(least), max(most) FROM summaries "
        "WHERE span_s = 3600 AND start_s IN (SELECT value FROM json_each(?)) AND series IN (?, ?) "
        "GROUP BY series, node",
        (json.dumps([*starts]), DELAY, MISSING),
    )
    rows = [((0, series, node), totals) for series, node, *totals in stored]
    first_ms, end_ms = starts[0] * 1000, (starts[-1] + 3600) * 1000
    irregular = {
        run.node
        for run in runs
        if run.summarised_seq is None
        or run.first_seq <= run.summarised_seq
        or not first_ms <= run.first_ms <= run.last_ms < end_ms
    }
    for run in runs:
        if run.node not in irregular and run.summarised_seq is not None:
            missing = run.last_seq - run.summarised_seq - run.readings
            for owner in (run.node, ALL_NODES):
                delays_s = [run.total_delay_s, run.least_delay_s, run.most_delay_s]
                rows.append(((0, DELAY, owner), [run.readings, *delays_s]))
                rows.append(((0, MISSING, owner), [run.readings, missing, 0, missing]))
    rows += [
        ((0, series, node), (weight, value, value, value))
        for time_ms, series, node, value, weight in service_samples(db, rows_of(irregular), {})
        if first_ms <= time_ms < end_ms
    ]
    return {
        (series, node): Point(starts[0], int(count), *rest)
        for (_, series, node), (count, *rest) in _merged(rows, 1).items()
        if count > 0
    }


def value_samples(rows: Iterable[Row]) -> Iterator[Sample]:
    for _, reading in rows:
        first_series = value_series(reading.names_id, 0)
        for series, value in enumerate(json.loads(reading.numbers), first_series):
            if value is not None:
                yield reading.time_ms, series, reading.node, value, 1


def service_samples(db: Connection, rows: Iterable[Row], boots: _Boots) -> Iterator[Sample]:
    """A gap in a node's numbering counts as missing, until a late reading fills it."""
    gaps: dict[tuple[int, int], _Gap] = {}
    for reading_id, (time_ms, node, boot, seq, delay_ms, *_) in rows:
        if (node, boot) not in boots:
            query = "SELECT first_seq, last_seq, received FROM boots WHERE node = ? AND boot = ?"
            boots[node, boot] = list(db.execute(query, (node, boot)).fetchone() or (seq, seq, 0))
        first_seq, last_seq, received = boots[node, boot]
        boots[node, boot] = [first_seq, max(last_seq, seq), received + 1]
        gap_ms = None
        if first_seq < seq < last_seq:
            # A backlog fills one gap with many readings, so the search is not repeated.
            if (gap := gaps.get((node, boot))) is None or seq not in gap.seqs:
                gap = gaps[node, boot] = _gap_around(db, reading_id, node, boot, seq)
            gap_ms = gap.time_ms
        for owner in (node, ALL_NODES):
            yield time_ms, DELAY, owner, delay_ms / 1000, 1
            yield time_ms, MISSING, owner, max(seq - last_seq - 1, 0), 1
            if gap_ms is not None:
                yield gap_ms, MISSING, owner, -1, 0


def settled_samples(db: Connection, rows: list[Row]) -> Iterator[Sample]:
    """The service samples of readings from any time, with the gaps that are left by now."""
    in_order = sorted(rows, key=lambda row: row[1][1:4])
    boots: _Boots = {}
    for _, (_, node, boot, seq, *_) in in_order:
        if (node, boot) not in boots:
            query = "SELECT seq FROM readings WHERE node = ? AND boot = ? AND seq < ? "
            before = scalar(db, query + "ORDER BY seq DESC LIMIT 1", node, boot, seq)
            boots[node, boot] = [seq, seq if before is None else before, 0]
    return service_samples(db, in_order, boots)


def _gap_around(db: Connection, reading_id: int, node: int, boot: int, seq: int) -> _Gap:
    """It was booked with the first reading to overtake this one."""
    of_boot = "FROM readings WHERE node = ? AND boot = ?"
    overtaker = db.execute(
        f"SELECT id, seq FROM (SELECT id, seq {of_boot} AND seq > ? ORDER BY seq LIMIT ?) "
        "WHERE id < ? ORDER BY id LIMIT 1",
        (node, boot, seq, _LATEST_ARRIVAL, reading_id),
    ).fetchone()
    if overtaker is None:
        return _Gap(range(0), None)
    overtaker_id, end_seq = overtaker
    query = f"SELECT seq {of_boot} AND seq < ? AND +id < ? ORDER BY seq DESC LIMIT 1"
    before_seq = scalar(db, query, node, boot, seq, overtaker_id)
    time_ms = scalar(db, "SELECT time_ms FROM readings WHERE id = ?", overtaker_id)
    return _Gap(range(seq if before_seq is None else before_seq + 1, end_seq), time_ms)


def _is_kept(span_s: int, time_s: int, now_ms: int) -> bool:
    return now_ms // 1000 - time_s <= (kept_s(span_s) or math.inf)


def _add(db: Connection, samples: list[Sample], now_ms: int) -> None:
    for span_s, merged in _by_span(samples):
        kept = [item for item in merged.items() if _is_kept(span_s, item[0][0] + span_s, now_ms)]
        _upsert(db, [(span_s, *key, *totals) for key, totals in kept])


def _by_span(samples: list[Sample]) -> Iterator[tuple[int, dict[_Key, _Totals]]]:
    rows: Iterable[tuple[_Key, Sequence[float]]] = _rows(samples)
    of_network = [row for row in rows if row[0][2] == ALL_NODES]
    for span_s in SPANS_S:
        if span_s < FINEST_NODE_SPAN_S:
            yield span_s, _merged(of_network, span_s)
        else:
            merged = _merged(rows, span_s)
            rows = merged.items()
            yield span_s, merged


def _upsert(db: Connection, rows: Sequence[Sequence[float]]) -> None:
    db.executemany(
        "INSERT INTO summaries VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET "
        "count = count + excluded.count, total = total + excluded.total, "
        "least = min(least, excluded.least), most = max(most, excluded.most)",
        rows,
    )


def _starts(span_s: int, since_s: int, until_s: int) -> range:
    return range(since_s - since_s % span_s, until_s + 1, span_s)


def _rows(samples: Iterable[Sample]) -> list[tuple[_Key, Sequence[float]]]:
    return [
        ((time_ms // 1000, series, node), (weight, value, value, value))
        for time_ms, series, node, value, weight in samples
    ]


def _merged(rows: Iterable[tuple[_Key, Sequence[float]]], span_s: int) -> dict[_Key, _Totals]:
    merged: dict[_Key, _Totals] = {}
    for (time_s, series, node), (count, total, least, most) in rows:
        key = time_s - time_s % span_s, series, node
        if (totals := merged.get(key)) is None:
            merged[key] = [count, total, least, most]
            continue
        totals[0] += count
        totals[1] += total
        if least < totals[2]:
            totals[2] = least
        if most > totals[3]:
            totals[3] = most
    return merged
