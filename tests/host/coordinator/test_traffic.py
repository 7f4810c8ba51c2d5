from collections import Counter

from reachback.coordinator.traffic import Traffic
from reachback.hardware.framing import Framing, framing_for


def test_frames_are_planned_from_the_packets_that_arrive():
    traffic = Traffic(90)
    assert traffic.framing(Counter([30])) == framing_for([30], 90)
    traffic.add(3, 90, True)
    assert traffic.framing(Counter([30])) == Framing(3, 113, 3)


def test_single_readings_of_version_1_never_share_a_frame():
    traffic = Traffic(90)
    traffic.add(1, 36, False)
    assert traffic.framing(Counter([30, 300])) == Framing(1, 59)
