"""`reachback status`."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import click

from reachback.cli import output
from reachback.cli.options import json_option
from reachback.cli.site_option import site_option
from reachback.cli.update import node_state, summary
from reachback.text.display import asleep, days, duration, per_cent, some_of

_NODE_HEADERS = (
    "Node", "Name", "State", "Heard", "Battery", "Time left", "Basis", "Reported",
    "Delivered", "Delay",
)  # fmt: skip
_COMMAND_ROWS = 5


@click.command("status")
@site_option
@json_option
def command(site: str, as_json: bool) -> None:
    """Show a site's sink, nodes and commands."""
    from reachback.site.status import status

    result = status(site)
    if as_json:
        output.print_json(result)
        return
    output.say(_headline(result))
    for problem in result["problems"]:
        output.say(problem["text"])
    for line in _alert_lines(result):
        output.say(line)
    if result["never_heard"]:
        output.say(f"In site.toml, and never heard: {some_of(result['never_heard'])}.")
    if result["nodes"]:
        output.say()
        output.print_table(_NODE_HEADERS, map(_node_row, result["nodes"]), left=(0, 1, 2, 6))
        output.say(_sleep_note(result))
        if controls := [row for node in result["nodes"] for row in _control_rows(node)]:
            output.say()
            output.print_table(("Node", "Control", "State"), controls, left=(0, 1, 2))
        if value_rows := [row for node in result["nodes"] for row in _value_rows(node)]:
            output.say()
            output.print_table(
                ("Node", "Newest values", "Taken", "Stale"), value_rows, left=(0, 1, 3)
            )
        everyone = filter(None, [result["sink"], *result["nodes"]])
        if troubles := [row for node in everyone for row in _trouble_rows(node)]:
            output.say()
            output.print_table(("Node", "Reports", "Times", "Last"), troubles, left=(0, 1, 3))
    elif result["connected"]:
        output.say("No node has joined yet. Power one on near the sink, and give it a few minutes.")
    _tell_versions(result)
    if result["commands"]:
        output.say()
        rows = [
            (each["time"], each["node"], each["text"], command_state(each))
            for each in result["commands"][:_COMMAND_ROWS]
        ]
        output.print_table(("Sent", "Node", "Command", "State"), rows, left=(0, 1, 2, 3))


def command_state(command: dict[str, Any]) -> str:
    return ": ".join(filter(None, (command["state"], command["reason"])))


def _tell_versions(result: dict[str, Any]) -> None:
    update, rekey = result.get("update"), result.get("rekey")
    states = {node["id"]: node_state(node) for node in update["nodes"]} if update else {}
    groups: dict[tuple[str, ...], list[int]] = {}
    for node in sorted(result["nodes"], key=lambda node: node["id"]):
        if runs := node.get("runs"):
            app = " ".join(filter(None, (runs["app"], runs["app_name"])))
            row = (runs["firmware"], app, runs["settings"], states.get(node["id"], ""))
            groups.setdefault(row, []).append(node["id"])
    if groups:
        output.say()
        rows = [(some_of(ids), *row) for row, ids in groups.items()]
        headers = ("Nodes", "Image", "Application", "Settings", "Update")
        output.print_table(headers, rows, left=range(len(headers)))
    if update:
        output.say(f"Update {update['number']} ({', '.join(update['parts'])}): {summary(update)}.")
    if rekey and rekey["state"] != "done":
        output.say(f"The new key or shared settings: {summary(rekey)}.")
    if rekey and rekey["left_out"]:
        output.say(f"Left out of the network until flashed again: {some_of(rekey['left_out'])}.")


def _headline(result: dict[str, Any]) -> str:
    parts = [f"sink connected on {result['port']}" if result["connected"] else "sink not connected"]
    if result["emulated_speed"]:
        parts.append(f"emulated at {result['emulated_speed']:g} times real time")
    states = Counter(node["state"] for node in result["nodes"])
    as_of = "" if result["connected"] else " when last heard"
    parts += [f"{count:,} {state}{as_of}" for state, count in sorted(states.items())]
    parts += [f"routing {result['site']['routing']}", f"{result['readings']:,} readings"]
    return f"{result['site']['name']}: {', '.join(parts)}."


def _sleep_note(result: dict[str, Any]) -> str:
    # A daemon of release 1 that is still running does not say.
    if (usual_ua := result["site"].get("sleep_ua")) is None:
        return "Restart the coordinator to see which sleep current the time left assumes."
    others: dict[float, list[int]] = {}
    for node in result["nodes"]:
        if node["sleep_ua"] != usual_ua:
            others.setdefault(node["sleep_ua"], []).append(node["id"])
    own = "".join(f"; node {some_of(ids)}: {asleep(ua)}" for ua, ids in others.items())
    return (
        f"Time left assumes {asleep(usual_ua)}{own}. "
        "To change that, set sleep_ua in site.toml and run `reachback update`."
    )


def _node_row(node: dict[str, Any]) -> tuple[str, ...]:
    def figure(name: str, wording: Callable[[Any], str], part: str = "value") -> str:
        return wording(node[name][part]) if node[name] else "-"

    return (
        str(node["id"]),
        node["name"],
        node["state"],
        _ago(node["heard_age_s"]),
        *_charge_cells(node),
        figure("battery", _ago, "age_s"),
        figure("delivery", per_cent),
        figure("delay_s", "{:.1f} s".format),
    )


def _charge_cells(node: dict[str, Any]) -> tuple[str, ...]:
    if not (charge := node.get("charge")):
        return "mains" if node.get("mains") else "-", "-", "-"
    basis = "estimate"
    if charge["basis"] == "voltage":
        basis = f"its supply, {charge['supply_v']:g} V"
    elif node["days_left"]:
        basis += ", counted" if node["days_left"]["basis"] == "measured" else ", modelled"
    return (
        per_cent(charge["share"]),
        days(charge["days_left"] and charge["days_left"] * 86400),
        basis,
    )


def _alert_lines(result: dict[str, Any]) -> Iterator[str]:
    names = {node["id"]: node["name"] for node in result["nodes"]}
    for alert in result.get("alerts", ()):
        yield " ".join(
            f"Alert, {names.get(alert['node'])}: {alert['name']}. {alert['text']}".split()
        )


def _value_rows(node: dict[str, Any]) -> Iterator[tuple[object, ...]]:
    """One row for the values that were taken together."""
    groups: dict[tuple[float, str], list[str]] = {}
    for name, value in node.get("values", {}).items() if node["state"] != "retired" else ():
        reason = " ".join((value["stale"] or "").split())
        number = "-" if value["value"] is None else value["value"]
        groups.setdefault((value["age_s"], reason), []).append(f"{name} {number}")
    for (age_s, reason), words in groups.items():
        yield node["id"], ", ".join(words), _ago(age_s), reason


def _control_rows(node: dict[str, Any]) -> Iterator[tuple[object, ...]]:
    from reachback.site.applications import state_text

    for name, control in node.get("controls", {}).items():
        yield node["id"], name, state_text(control["value"])


def _trouble_rows(node: dict[str, Any]) -> Iterator[tuple[object, ...]]:
    if node.get("app_errors") or node.get("app_error"):
        last = " ".join((node["app_error"] or "").split())
        yield node["id"], "errors in its application", node["app_errors"] or "-", last
    if count := node.get("given_up"):
        yield node["id"], "readings given up in outages", count, ""
    if kept_bytes := node.get("backlog_bytes"):
        yield node["id"], "readings in its flash", "-", f"{kept_bytes:,} bytes still to come"
    if blocked := node.get("app_blocked"):
        last = f"{blocked['function']} took {blocked['duration_s']:g} s"
        yield node["id"], "that its application blocks it", "-", last
    if count := node.get("limited_reports"):
        yield node["id"], "events that came too fast, dropped", count, ""
    if count := node.get("bad_frames"):
        yield node["id"], "damaged or foreign frames", count, "some are normal"
    for kind in ("forged", "replayed"):
        if count := node.get(f"{kind}_frames"):
            yield node["id"], f"{kind} frames, refused", count, ""


def _ago(age_s: float) -> str:
    return f"{duration(age_s)} ago"
