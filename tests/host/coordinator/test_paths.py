from random import Random

from reachback.coordinator.line import SinkLine
from reachback.coordinator.nodes import KnownNode
from reachback.coordinator.paths import DownwardPaths
from reachback_node.wire.reports import LinkReport


def report(node, neighbour, lost=0):
    node.add_links(0, [LinkReport(neighbour, 48, 48, 100, 100, -60, lost)])


def chain(length):
    line = SinkLine(0)
    line.sink = 0
    living = {address: KnownNode(address) for address in range(1, length + 1)}
    for address, node in living.items():
        report(node, address - 1)
    return line, living, DownwardPaths(line, Random(0))


def test_a_new_link_is_used_once_the_graph_is_old_enough():
    line, living, paths = chain(19)
    assert paths.path_to(living, 3, 0, ()) == [1, 2, 3]
    report(living[3], 0)
    paths.outdate(is_urgent=False)
    assert paths.path_to(living, 3, 0, ()) == [1, 2, 3]
    line.now_s = 10
    assert paths.path_to(living, 3, 0, ()) == [3]


def test_a_lost_link_is_given_up_sooner():
    line, living, paths = chain(19)
    report(living[3], 0)
    assert paths.path_to(living, 3, 0, ()) == [3]
    report(living[3], 0, lost=1)
    paths.outdate(is_urgent=True)
    line.now_s = 1
    assert paths.path_to(living, 3, 0, ()) == [1, 2, 3]


def test_a_new_node_has_a_path_at_once():
    _, living, paths = chain(19)
    assert paths.path_to(living, 20, 0, ()) is None
    living[20] = KnownNode(20)
    report(living[20], 1)
    paths.outdate(is_urgent=False)
    assert paths.path_to(living, 20, 1, ()) == [1, 20]
