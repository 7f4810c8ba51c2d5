import random
from itertools import pairwise

import pytest

from reachback.hardware.energy import firmware_settings
from reachback.hardware.profile_reader import load_board
from reachback_node.compat import WRAP_MASK, ticks_diff
from reachback_node.link.duplicates import Duplicates
from reachback_node.link.duty_cycle import DutyCycle
from reachback_node.link.neighbours import (
    ETX_ONE,
    MAX_NEIGHBOURS,
    PROMISE_SLOTFRAMES,
    Neighbour,
    Neighbours,
)
from reachback_node.link.schedule import ALWAYS_ON, Schedule, rx_cells_per_slotframe
from reachback_node.link.timebase import Timebase
from reachback_node.link.transmit import CONTENTION_SLOTS, TxState
from reachback_node.network.state import StoredState
from reachback_node.wire.frame import BURST_MASK, BURST_SHIFT

SETTINGS = firmware_settings(load_board("nrf52840-dk"))
SCHEDULE = Schedule(SETTINGS)


def rx_cells(key, level):
    slots = {SCHEDULE.next_rx_cell(key, level, slot) for slot in range(SCHEDULE.slots)}
    return {slot for slot in slots if slot < SCHEDULE.slots}


@pytest.mark.parametrize("address", range(20))
def test_each_level_keeps_the_rx_cells_of_the_one_below(address):
    key = SCHEDULE.key(address, 12345 * SCHEDULE.slots)
    levels = [rx_cells(key, level) for level in range(SCHEDULE.top_level + 1)]
    assert all(lower <= higher for lower, higher in pairwise(levels))
    for level, slots in enumerate(levels):
        assert SCHEDULE.beacon_slot(key) not in slots
        assert rx_cells_per_slotframe(level) - len(slots) in (0, 1)
        assert SCHEDULE.wide_rx_cell(key) in {*slots, SCHEDULE.beacon_slot(key)}


@pytest.mark.parametrize("pdr", [0.9, 0.6, 0.35])
def test_a_burst_uses_no_slot_for_which_the_peer_was_not_asked_to_stay(pdr):
    dice = random.Random(3)
    tx = TxState(SCHEDULE, dice)
    etx = round(ETX_ONE / pdr**2)
    slot = stays_until = in_bursts = 0
    for _ in range(1000):
        has_more = dice.random() < 0.7
        while True:
            tx.schedule(0x1234, 2, slot + 1)
            may_contend = etx < 2 * ETX_ONE and tx.attempts > 1
            is_contending = may_contend and tx.slot <= slot + CONTENTION_SLOTS + 1
            slot = tx.slot
            if tx.burst:
                in_bursts += 1
                assert slot <= stays_until or is_contending
            flags = tx.flags(has_more, etx)
            if dice.random() < pdr:
                stays_until = slot
                for _ in range((flags & BURST_MASK) >> BURST_SHIFT):
                    stays_until = SCHEDULE.next_rx_cell(0x1234, ALWAYS_ON, stays_until + 1)
                if dice.random() < pdr:
                    tx.delivered(slot)
                    break
            tx.missed(slot, etx)
    assert in_bursts > 500


def test_two_senders_that_have_collided_twice_mostly_part_within_the_cell():
    parted = 0
    for seed in range(200):
        senders = [TxState(SCHEDULE, random.Random(f"{seed} {each}")) for each in "ab"]
        for tx in senders:
            tx.schedule(0x1234, 0, 0)
            tx.attempts, cell = 1, tx.slot
            tx.missed(cell, ETX_ONE)
            tx.schedule(0x1234, 0, cell + 1)
            assert cell < tx.slot <= cell + CONTENTION_SLOTS
        parted += senders[0].slot != senders[1].slot
    assert parted > 130


def test_a_back_off_of_two_cells_differs_from_one_of_one():
    slots = set()
    for seed in range(50):
        tx = TxState(SCHEDULE, random.Random(seed))
        tx.schedule(0x1234, 0, 0)
        tx.attempts = 9
        tx.missed(tx.slot, ETX_ONE)
        tx.schedule(0x1234, 0, tx.slot + 1)
        slots.add(tx.slot)
    assert len(slots) == 3


def test_weak_links_earn_more_rx_cells_than_the_same_attempts_over_good_ones():
    def settled(tries):
        node = DutyCycle(SCHEDULE)
        for _ in range(100):
            for _ in range(6 // tries):
                node.count(tries)
            node.next_slotframe()
        return rx_cells_per_slotframe(node.level)

    assert settled(6) > settled(1)


def test_a_collision_is_not_taken_for_a_weak_link():
    node = DutyCycle(SCHEDULE)
    for turn in range(200):
        if turn % 3 == 0:
            node.count_collision()
            node.count(2)
            node.count(2)
        node.next_slotframe()
    assert rx_cells_per_slotframe(node.level) <= 6


def test_no_two_nodes_keep_sharing_a_beacon_slot():
    def slots(address):
        keys = (SCHEDULE.key(address, turn * SCHEDULE.slots) for turn in range(300))
        return [SCHEDULE.beacon_slot(key) for key in keys]

    by_node = [slots(address) for address in range(40)]
    shared = [sum(map(int.__eq__, a, b)) for i, a in enumerate(by_node) for b in by_node[:i]]
    assert max(shared) <= 6 + 3 * 300 / SCHEDULE.slots  # the last is what chance gives a pair


def test_listening_follows_the_load_and_keeps_its_promise():
    node = DutyCycle(SCHEDULE)
    for _ in range(60):
        for _ in range(20):
            node.count(1)
        node.next_slotframe()
    assert 20 < rx_cells_per_slotframe(node.level) < 60
    announced = [node.level]
    for _ in range(300):
        node.next_slotframe()
        announced.append(node.level)
        assert node.kept_level >= max(announced[-PROMISE_SLOTFRAMES:])
    assert node.kept_level == 0


@pytest.mark.parametrize("ppm", [-80, 0, 80])
def test_time_is_kept_across_the_wrap_on_one_sample_a_minute(ppm):
    def true_start_us(slots):
        return WRAP_MASK - 5_000_000 + round(slots * SCHEDULE.slot_us * (1 + ppm * 1e-6))

    dice = random.Random(1)
    timebase = Timebase(SETTINGS, SCHEDULE, true_start_us(0) & WRAP_MASK)
    timebase.adopt(
        (WRAP_MASK // SCHEDULE.slots - 50) * SCHEDULE.slots, true_start_us(0) & WRAP_MASK, 0
    )
    for turn in range(1, 400):
        timebase.next_slotframe()
        error_us = ticks_diff(
            true_start_us(turn * SCHEDULE.slots) & WRAP_MASK, timebase.start_us(0)
        )
        assert abs(error_us) < timebase.guard_us
        if timebase.wants_sync():
            assert timebase.correct(0, error_us + dice.randint(-100, 100), 0)
    assert abs(error_us) < 150
    assert timebase.guard_us < 1.1 * SETTINGS.guard_us


def test_time_is_taken_only_from_a_fresher_update():
    timebase = Timebase(SETTINGS, SCHEDULE, 0)
    timebase.adopt(3 * SCHEDULE.slots + 8, 0, 10)
    before_us = timebase.start_us(20)
    assert not timebase.correct(20, 300, 22)
    assert timebase.start_us(20) == before_us
    later = 3 * SCHEDULE.slots + 4008
    assert timebase.is_old(later, 4010) and not timebase.is_old(later, 4009)
    assert timebase.correct(20, 300, 21)


def test_rx_cells_fall_straight_to_the_load_after_a_rush():
    node = DutyCycle(SCHEDULE)
    for _ in range(SCHEDULE.top_level):
        node.note_backlog()
        node.next_slotframe()
    assert node.level == SCHEDULE.top_level
    for _ in range(PROMISE_SLOTFRAMES + 6):
        node.next_slotframe()
    assert node.kept_level == 0


def test_a_link_is_estimated_in_each_direction():
    dice = random.Random(2)
    neighbour = Neighbour(1)
    for _ in range(100):
        neighbour.count_inbound(int(dice.random() < 0.9), 1)
    copies = 0
    for _ in range(1500):
        arrived = dice.random() < 0.4
        copies += arrived
        if arrived and dice.random() < 0.9:
            neighbour.count_ack(copies)
            copies = 0
        else:
            neighbour.count_miss(0)
    assert neighbour.inbound() / 256 == pytest.approx(0.9, abs=0.05)
    assert neighbour.outbound() / 256 == pytest.approx(0.4, abs=0.05)
    assert neighbour.etx / ETX_ONE == pytest.approx(1 / 0.36, rel=0.12)
    assert not neighbour.lost


def test_a_full_table_keeps_next_hops_and_gives_up_the_costliest_path():
    table = Neighbours()
    for address in range(MAX_NEIGHBOURS):
        neighbour = table.admit(address, 0)
        neighbour.rank = 128 * address
        neighbour.count_inbound(20, 20)
    table.by_address[MAX_NEIGHBOURS - 1].pinned = True
    assert table.admit(100, 128 * MAX_NEIGHBOURS) is None
    assert table.admit(101, 128)
    assert set(table.by_address) == {*range(MAX_NEIGHBOURS - 2), MAX_NEIGHBOURS - 1, 101}


def test_only_an_accepted_frame_makes_the_next_a_copy():
    seen = Duplicates()
    assert [seen.count(5, 9), seen.count(5, 9)] == [1, 1]
    seen.remember(5, 9)
    assert [seen.count(5, 9), seen.count(5, 9), seen.count(6, 9), seen.count(5, 10)] == [
        2,
        3,
        1,
        1,
    ]


class Flash(dict):
    load = dict.get
    save = dict.__setitem__


def test_a_stored_record_of_format_1_opens():
    flash = Flash(state=bytes.fromhex("01290040e2010060ea000000000000ddc0d9da"))
    state = StoredState(SETTINGS, flash, random.Random(1))
    assert (state.boot, state.charge.used_mc, state.period_ms) == (42, 123456, 60000)
    assert state.battery_mc == SETTINGS.battery_mc


def test_a_damaged_record_starts_afresh():
    flash = Flash()
    state = StoredState(SETTINGS, flash, random.Random(1))
    state.charge.used_mc = 5000
    state.save()
    assert StoredState(SETTINGS, flash, random.Random(1)).charge.used_mc == 5000 + 2500
    flash["state"] = flash["state"][:-3]
    assert StoredState(SETTINGS, flash, random.Random(1)).charge.used_mc == 0


def test_ten_years_of_saves_stay_within_one_pages_endurance():
    """10,000 erases, even if each save took one and the file system levelled nothing."""
    state = StoredState(SETTINGS, Flash(), random.Random(1))
    saves = used_mc = 0
    for _ in range(10 * 365 * 24):
        used_mc = (used_mc + 500 * 3600 // 1000) % SETTINGS.battery_mc  # 500 µA, new batteries
        if is_new_battery := used_mc < state.charge.used_mc:
            state.replace_battery(0)
        state.charge.used_mc = used_mc
        if is_new_battery or state.is_behind():
            state.save()
            saves += 1
    assert 1000 < saves < 10_000
