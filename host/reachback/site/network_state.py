"""The network as last stored: its nodes with their figures, its links and its routes."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from reachback.hardware import energy
from reachback.hardware.framing import framing_for
from reachback.hardware.profile import COULOMBS_PER_MAH, RadioBoard
from reachback.site import applications, backlogs, charge, history, records, summaries, values
from reachback.site.database import Connection, fact, transaction
from reachback.site.records import LinkRecord, NodeRecord, Pair, StoredReading
from reachback.site.settings import Settings
from reachback.site.times import iso

API_VERSION = 1

Figure = dict[str, Any] | None


def network_state(db: Connection, settings: Settings, moment: values.Moment) -> dict[str, Any]:
    with transaction(db, "DEFERRED"):
        return _NetworkState(db, settings, moment).describe()


class _NetworkState:
    def __init__(self, db: Connection, settings: Settings, moment: values.Moment) -> None:
        self._db, self._settings, self._moment = db, settings, moment
        self._now_ms = moment.now_ms
        self._nodes = records.load_nodes(db)
        self._links = records.load_links(db)
        self._backlogs = {each.node: each for each in backlogs.load(db)}
        self._names = history.Names(db)
        runs, rows_of = history.unsummarised_runs(db), partial(history.unsummarised, db)
        self._last_day = summaries.last_day(db, runs, rows_of, self._now_ms)
        self._received = Counter(
            dict(db.execute("SELECT node, sum(received) FROM boots GROUP BY 1"))
        )
        for run in runs:
            self._received[run.node] += run.readings
        latest = history.latest(db, self._now_ms).values()
        self._latest = values.newest_by_node(latest, self._now_ms)
        self._planned_hz = records.load_routes(db)
        self._flows_hz = _flows_hz(self._nodes, self._planned_hz)
        self._traffic_w = self._model_traffic_w()
        self._rest_w = cache(partial(_rest_w, settings.board))

    def describe(self) -> dict[str, Any]:
        settings, sink = self._settings, fact(self._db, "sink")
        nodes = [self._node(record) for record in self._nodes.values() if record.address != sink]
        nodes.sort(key=_urgency)
        ages_s = [node["reading"]["age_s"] for node in nodes if node["reading"]]
        shown = {sink, *(node["id"] for node in nodes if node["state"] != "retired")}
        return {
            "api": API_VERSION,
            "time": iso(self._now_ms),
            "site": {
                "id": fact(self._db, "site_id"),
                "name": settings.name,
                "board": settings.board.name,
                "sleep_ua": settings.board.sleep_ua,
                "battery": settings.board.battery.name,
                "routing": settings.routing,
                "deadline_s": settings.options.max_delay_s,
                "max_hold_s": settings.options.max_hold_s,
            },
            "sink": None if sink is None else self._identity(sink),
            "nodes": nodes,
            "never_heard": sorted(settings.nodes.keys() - self._nodes.keys() - {sink}),
            "links": [self._link(link) for pair, link in self._links.items() if shown >= {*pair}],
            "routes": [
                {"src": src, "dst": dst, "rate": rate_hz, "planned": (src, dst) in self._planned_hz}
                for (src, dst), rate_hz in self._flows_hz.items()
                if dst in shown
            ],
            **self._service(summaries.ALL_NODES, min(ages_s, default=0.0)),
            "readings": sum(self._received.values()),
        }

    def _age_s(self, time_ms: int) -> float:
        return max(self._now_ms - time_ms, 0) / 1000

    def _identity(self, address: int) -> dict[str, Any]:
        entry = self._settings.node(address)
        name = self._settings.node_name(address)
        return {"id": address, "name": name, "x": entry.x_m, "y": entry.y_m}

    def _link(self, link: LinkRecord) -> dict[str, Any]:
        return {
            "src": link.src,
            "dst": link.dst,
            "forward_pdr": link.forward_pdr,
            "back_pdr": link.back_pdr,
            "rssi_dbm": link.rssi_dbm,
            "age_s": self._age_s(link.time_ms),
        }

    def _node(self, record: NodeRecord) -> dict[str, Any]:
        settings = self._settings
        readings = self._latest[record.address]
        latest = readings[-1] if readings else None
        period_s = record.period_s or settings.node(record.address).period_s or settings.period_s
        app = applications.of(self._db, record.address)
        hold_s = settings.options.max_hold_s
        named = values.describe(
            record, readings, self._names, app["descriptions"], period_s, hold_s, self._moment
        )
        reading = None if latest is None else self._reading(latest, named)
        heard_ms = max(record.report_ms or 0, latest.time_ms if latest else 0) or record.state_ms
        sleep_ua = self._settings.board_of(record.address).sleep_ua
        backlog = self._backlogs.get(record.address)
        battery_c = None if record.is_mains else record.battery_c
        counted = self._energy(record, sleep_ua)
        stale = reading["stale"] if reading else None
        return {
            **self._identity(record.address),
            "state": record.state,
            "heard_age_s": self._age_s(heard_ms),
            "parent": record.parent,
            "period_s": record.period_s,
            "mains": record.is_mains,
            "battery_mah": battery_c and round(battery_c / COULOMBS_PER_MAH, 3),
            "sleep_ua": sleep_ua,
            **counted,
            "charge": None if record.is_mains else self._charge(record, counted, named),
            **self._service(record.address, self._age_s(latest.time_ms) if latest else 0.0),
            "reading": reading,
            "values": named,
            "readings": self._received[record.address],
            "dropped": record.dropped,
            "overload_drops": record.overload_drops or 0,
            "app_is_failing": values.is_app_failing(record, latest, stale),
            "backlog_bytes": backlog and backlog.kept_bytes,
            "given_up": backlog and backlog.given_up,
            "app_errors": record.app_errors,
            "app_error": record.app_error,
            **app,
            "forged_frames": record.forged_frames,
            "replayed_frames": record.replayed_frames,
        }

    def _reading(self, reading: StoredReading, named: dict[str, Any]) -> dict[str, Any]:
        described = self._names.describe(reading)
        reasons = [named[name]["stale"] for name in described["values"]]
        stale = reasons[0] if reasons and all(reasons) else None
        return described | {"age_s": self._age_s(reading.time_ms), "stale": stale}

    def _charge(
        self, record: NodeRecord, counted: dict[str, Figure], named: dict[str, Any]
    ) -> Figure:
        figures = counted["battery"], counted["days_left"], named.get(charge.SUPPLY_VALUE)
        share, days_left, supply_v = ((each or {}).get("value") for each in figures)
        return charge.describe(
            share, days_left, supply_v, self._settings.low_battery_v_of(record.address)
        )

    def _energy(self, record: NodeRecord, sleep_ua: float) -> dict[str, Figure]:
        if not (record.report_ms and record.battery_c and record.period_s) or record.left_c is None:
            return dict.fromkeys(("battery", "current_a", "days_left"))
        age_s = self._age_s(record.report_ms)
        if record.drain_a and record.drain_ms:
            current_a, basis, drain_age_s = record.drain_a, "measured", self._age_s(record.drain_ms)
        else:
            power_w = self._rest_w(sleep_ua, record.period_s) + self._traffic_w[record.address]
            current_a, basis, drain_age_s = (
                power_w / self._settings.board.supply_v,
                "modelled",
                age_s,
            )
        current = _figure(current_a, basis, drain_age_s)
        if record.is_mains:
            return {"battery": None, "current_a": current, "days_left": None}
        battery = self._settings.board_of(record.address).battery
        usable_c = record.battery_c * battery.usable_share
        left_c = battery.left_c(record.battery_c, record.battery_c - record.left_c, current_a)
        return {
            "battery": _figure(left_c / usable_c, "measured", age_s),
            "current_a": current,
            "days_left": _figure(
                battery.lasts_s(left_c, usable_c, current_a) / 86400, basis, age_s
            ),
        }

    def _service(self, node: int, age_s: float) -> dict[str, Figure]:
        delay, missing = (
            self._last_day.get((each, node)) for each in (summaries.DELAY, summaries.MISSING)
        )
        return {
            "delivery": missing and _figure(summaries.delivery(missing), "measured", age_s),
            "delay_s": delay and _figure(delay.total / delay.samples, "measured", age_s),
            "longest_delay_s": delay and _figure(delay.most, "measured", age_s),
        }

    def _model_traffic_w(self) -> dict[int, float]:
        periods_s = [each.period_s for each in self._nodes.values() if each.period_s]
        options = self._settings.options
        framing = framing_for(periods_s, 0.0 if options.max_delay_s else options.max_hold_s)
        traffic_w: dict[int, float] = defaultdict(float)
        flows = self._flows_hz
        pdr = np.array([self._pdr(*pair) for pair in flows]).reshape(-1, 2)
        send_j, receive_j = energy.link_energies_j(
            self._settings.board, pdr[:, 0], pdr[:, 1], framing=framing
        )
        for index, ((src, dst), rate_hz) in enumerate(flows.items()):
            traffic_w[src] += rate_hz * float(send_j[index])
            traffic_w[dst] += rate_hz * float(receive_j[index])
        return traffic_w

    def _pdr(self, src: int, dst: int) -> tuple[float, float]:
        if link := self._links.get((src, dst)):
            return link.forward_pdr, link.back_pdr
        link = self._links.get((dst, src))
        return (link.back_pdr, link.forward_pdr) if link else (1.0, 1.0)


def _rest_w(board: RadioBoard, sleep_ua: float, period_s: float) -> float:
    return energy.rest_w(replace(board, sleep_ua=sleep_ua), period_s)


def _figure(value: float, basis: str, age_s: float) -> dict[str, Any]:
    return {"value": float(f"{value:.6g}"), "basis": basis, "age_s": age_s}


def _urgency(node: dict[str, Any]) -> tuple[bool, float, int]:
    days = node["days_left"]["value"] if node["days_left"] else float("inf")
    return node["state"] == "retired", days, node["id"]


def _flows_hz(nodes: Mapping[int, NodeRecord], planned: Mapping[Pair, float]) -> dict[Pair, float]:
    """The plan's flows, and along their parents those of the nodes that it leaves out."""
    online = {address: node for address, node in nodes.items() if node.state == "online"}
    flows_hz = {pair: rate_hz for pair, rate_hz in planned.items() if pair[0] in online}
    in_plan = {src for src, _ in flows_hz}
    for origin in online.values():
        at, passed = origin.address, set()
        while at in online and at not in in_plan and at not in passed and origin.period_s:
            passed.add(at)
            if (parent := online[at].parent) is None:
                break
            flows_hz[at, parent] = flows_hz.get((at, parent), 0.0) + 1 / origin.period_s
            at = parent
    return flows_hz
