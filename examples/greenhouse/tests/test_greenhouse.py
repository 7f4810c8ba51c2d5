import pytest


@pytest.fixture
def mesh(reachback_mesh):
    mesh = reachback_mesh("survey.csv", sink="shed", app="app.py", period_s=30)
    mesh.set_sensor("humidity_pct", 55)
    mesh.form()
    return mesh


def alarms(mesh):
    return [reading for reading in mesh.readings() if reading["dry"]]


def test_a_dry_bed_is_reported_within_two_minutes(mesh):
    mesh.set_sensor("humidity_pct", 20, node="seedlings")
    [alarm] = mesh.run_until(lambda: alarms(mesh), within="2m")
    assert (alarm.node, alarm["moisture_pct"]) == ("seedlings", 20)


def test_the_host_can_move_the_threshold(mesh):
    mesh.send("peppers", b"60")
    mesh.run("3m")
    assert {alarm.node for alarm in alarms(mesh)} == {"peppers"}


def test_an_alarm_finds_its_way_round_a_dead_relay(mesh):
    mesh.inject("kill:tomatoes")
    mesh.set_sensor("humidity_pct", 20, node="seedlings")
    mesh.run_until(lambda: alarms(mesh), within="10m")
    assert alarms(mesh)[0].node == "seedlings"


def test_the_batteries_last_for_two_years_in_steady_weather(mesh):
    mesh.run("1h")  # a new network spends more, on finding its links
    result = mesh.measure("30m")
    assert result["dropped"] == {}
    assert result["lifetime_s"] > 2 * 365 * 86400
    assert max(node["mean_current_a"] for node in result["nodes"]) < 140e-6
