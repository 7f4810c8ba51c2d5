"""The routings that run on the nodes, over the radio."""

import random
import re
from collections import defaultdict

import pytest

import reachback_sim
from reachback.errors import InputError
from reachback_node.wire import frame, packet, records
from reachback_sim.world.meter import DATA
from support import Eavesdropper, cut, emulation_of, line, network_of, node_of, run_for

DIAMOND = network_of(
    {(0, 1): 1, (0, 2): 1} | {(r, leaf): 1 for r in (1, 2) for leaf in range(3, 7)}
)
# Node 3 has a short way through node 1, and a long one through nodes 4 and 2.
TWO_WAYS = network_of({(0, 1): 1, (1, 3): 1, (0, 2): 1, (2, 4): 1, (4, 3): 1})


def next_hops(result, node):
    return {flow.dst for flow in result.flows if flow.src == node}


@pytest.mark.parametrize("routing", ["least-sum", "least-max", "oml", "cmax"])
def test_relays_take_turns_as_their_batteries_drain(routing):
    options = {"frame_s": 600}
    emulation = emulation_of(DIAMOND, routing, options=options, battery_mah=1, period_s=10)
    emulation.run_until(1800)
    for relay in (1, 2):  # one may have searched far longer than routing could make up for
        node_of(emulation, relay).charge.used_mc = 1000
    result = run_for(emulation, 2 * 3600)
    first, second = (node.mean_current_a for node in result.nodes[:2])
    assert first == pytest.approx(second, rel=0.1)
    assert result.delivery > 0.998


@pytest.mark.parametrize(
    ("routing", "options", "through"),
    [
        ("lr-enr", {}, 4),
        ("lr-enr", {"max_hops": 2}, 1),
        ("hr-enr", {"max_slots": 7}, 4),
        ("hr-enr", {"max_slots": 6}, 1),
        ("oml", {"form": "zones"}, 4),
    ],
)
def test_a_tired_relay_is_spared_only_where_the_limit_allows(routing, options, through):
    emulation = emulation_of(TWO_WAYS, routing, options=options)
    emulation.run_until(20)
    node_of(emulation, 1).charge.used_mc = 6_000_000
    node_of(emulation, 1).routing.period = node_of(emulation, 1).routing._period = -1
    emulation.run_until(1800)
    assert next_hops(run_for(emulation, 600), 3) == {through}


def test_no_reading_is_late_while_the_timetable_changes():
    options = {"max_delay_s": 3, "frame_s": 600}
    emulation = emulation_of(DIAMOND, "hr-enr", options=options, battery_mah=3, period_s=10)
    emulation.run_until(1200)
    pushed = emulation.coordinator.pusher.pushed
    cells = []
    emulation.medium.taps.append(lambda sent: sent.cause == DATA and cells.append(sent))
    result = run_for(emulation, 7200)
    assert emulation.coordinator.pusher.pushed > pushed + 6
    assert (result.late, result.on_time, result.dropped, result.duplicates) == (0, 1.0, {}, 0)
    assert result.delay_s["max"] <= 3 and result.mean_duty_cycle < 0.005
    assert len({sent.channel for sent in cells}) == 16
    assert sum(bool(sent.overlaps) for sent in cells) < 0.005 * len(
        cells
    )  # with beacons and reports


@pytest.mark.parametrize("routing", ["lr-enr", "hr-enr"])
def test_the_tightest_deadline_named_is_accepted_and_holds(routing):
    with pytest.raises(InputError) as refusal:
        reachback_sim.emulate("grid:3x3", routing=routing, max_delay_s=0.1)
    tightest_s = float(re.search(r"--max-delay ([\d.]+)s", str(refusal.value))[1])
    with pytest.raises(InputError):
        reachback_sim.emulate("grid:3x3", routing=routing, max_delay_s=tightest_s - 0.02)
    result = reachback_sim.emulate(
        "grid:3x3", routing=routing, max_delay_s=tightest_s, duration_s=3600
    )
    assert (result["late"], result["deadline_problem"]) == (0, None)


def test_on_lossy_links_retries_are_reserved_and_a_miss_is_only_late():
    emulation = emulation_of(line(4, pdr=0.7), "hr-enr", options={"max_delay_s": 5}, period_s=10)
    emulation.run_until(1800)
    result = run_for(emulation, 3600)
    assert result.on_time > 0.99 and result.delivery > 0.995
    assert (result.dropped, result.duplicates) == ({}, 0)


@pytest.mark.parametrize("form", ["flooding", "zones"])
@pytest.mark.parametrize("routing", ["oml", "cmax"])
def test_any_node_reaches_any_other(routing, form):
    emulation = emulation_of(
        "grid:3x4", routing, traffic="any-to-any", options={"form": form}, sink=0
    )
    emulation.run_until(1800)
    result = run_for(emulation, 1200)
    assert result.generated == 440 and result.in_flight < 8
    assert (result.dropped, result.duplicates) == ({}, 0)


def test_a_message_to_nobody_fails_at_the_sender():
    emulation = emulation_of(line(3), "oml", traffic="any-to-any")
    emulation.boards[2].sensors.fixed["peer"] = 77
    emulation.run_until(600)
    assert run_for(emulation, 300).dropped == {"unreachable": 10}
    with pytest.raises(OSError, match="unreachable"):
        node_of(emulation, 1).peers.send(77, b"hello")


def test_cmax_admits_nothing_above_its_threshold():
    emulation = emulation_of(line(3), "cmax", options={"sigma": 1e-9}, battery_mah=5)
    emulation.run_until(600)
    assert run_for(emulation, 300).dropped == {"refused": 20}


def test_the_host_of_a_zone_rotates_to_the_fullest_battery():
    options = {"form": "zones", "frame_s": 900}
    emulation = emulation_of(line(4), "oml", options=options, battery_mah=5)
    emulation.run_until(20)
    for node in (1, 2):
        node_of(emulation, node).charge.used_mc = 5000
    emulation.run_until(3600)
    zones = [node_of(emulation, node).routing.gossip.records[records.ZONE] for node in (1, 2, 3)]
    assert [records.parse_zone(zone[1])[:2] for zone in zones] == [(3, 3)] * 3


def test_energy_levels_travel_four_hops_and_the_topology_everywhere():
    emulation = emulation_of(line(7), "oml", options={"frame_s": 900})
    emulation.run_until(3000)
    known = node_of(emulation, 1).routing.gossip.records
    assert sorted(known[records.LINKS]) == [1, 2, 3, 4, 5, 6]
    assert sorted(known[records.ENERGY]) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    ("routing", "traffic"),
    [(each, "to-sink") for each in ("lp", "least-sum", "least-max", "lr-enr", "hr-enr", "oml")]
    + [("cmax", "any-to-any")],
)
def test_no_packet_circles_while_links_fail_and_floods_come_late(routing, traffic, seed):
    """A packet may be sent back once from a dead end, but never takes a link twice in one way."""
    dice = random.Random(seed)
    ring = [(node, (node + 1) % 10) for node in range(10)]
    chords = [tuple(dice.sample(range(10), 2)) for _ in range(10)]
    network = network_of({link: dice.uniform(0.55, 0.95) for link in ring + chords})
    options = {} if routing == "lp" else {"frame_s": 300}
    emulation = emulation_of(
        network, routing, traffic=traffic, options=options, battery_mah=2, period_s=15, seed=seed
    )
    crossings = defaultdict(set)

    eavesdropper = Eavesdropper(emulation.key)

    def watch(sent):
        heard = eavesdropper.open(sent.frame)
        if heard.kind == frame.DATA and not heard.packets()[0] & packet.DOWNWARD:
            *key, hops, ceiling, _ = packet.parse_up(heard.packets())
            crossings[tuple(key)].add((hops, heard.src, heard.dst, (ceiling >> 13, ceiling > 0)))

    emulation.medium.taps.append(watch)
    for link in [link for link in chords if link not in ring and link[::-1] not in ring][:4]:
        emulation.run_until(emulation.now_s + 600)
        cut(emulation, *link)
    result = run_for(emulation, 900)
    assert len(crossings) > 1500 and "hop_limit" not in result.dropped
    assert not any(map(circles, crossings.values()))


def circles(crossings):
    """Copies take different ways, so follow each crossing on, hop by hop."""
    for hops, src, dst, mode in crossings:
        holders = {dst}
        while holders:
            hops += 1
            if src in holders and (hops, src, dst, mode) in crossings:
                return True
            holders = {
                to for count, sender, to, _ in crossings if count == hops and sender in holders
            }
    return False


def test_a_circle_would_be_noticed():
    assert circles({(1, 5, 6, 0), (2, 6, 5, 0), (3, 5, 6, 0)})
    assert not circles({(1, 4, 5, 0), (2, 5, 6, 0), (1, 4, 7, 0), (2, 7, 5, 0), (3, 5, 6, 0)})
