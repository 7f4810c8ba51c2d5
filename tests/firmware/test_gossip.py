from itertools import pairwise

from reachback_node.routing.gossip import Gossip
from reachback_node.wire import records


def links_record(address, version):
    body = records.pack_links(1000, 1000, [(address + 1, 8)])
    return records.pack_record(records.LINKS, address, version, records.EVERYWHERE, body)


def run_line(nodes, slotframes):
    """Each hears its neighbours' beacons in turn: one in four slotframes, or all while busy."""
    busy = 0
    for slotframe in range(slotframes):
        adverts = [node.advert() for node in nodes]
        for one, other in pairwise(range(len(nodes))):
            for hearer, sender, turn in ((one, other, 0), (other, one, 4)):
                if nodes[hearer].busy() or slotframe % 8 == turn:
                    nodes[hearer].on_advert(adverts[sender])
        for node in nodes:
            busy += node.busy()
            node.next_slotframe()
    return busy


def settled_line():
    nodes = [Gossip() for _ in range(6)]
    for address, node in enumerate(nodes):
        node.offer(links_record(address, 0))
    run_line(nodes, 120)
    assert all(len(node.records[records.LINKS]) == 6 and not node.busy() for node in nodes)
    return nodes


def test_a_lone_record_reaches_all_and_makes_nobody_busy():
    nodes = settled_line()
    nodes[0].offer(links_record(0, 1))
    assert run_line(nodes, 60) == 0
    assert all(node.records[records.LINKS][0] == links_record(0, 1) for node in nodes)


def test_a_node_that_has_missed_a_lone_record_gets_it_later():
    nodes = settled_line()
    nodes[0].offer(links_record(0, 1))
    run_line(nodes[:5], 60)
    run_line(nodes, 60)
    assert nodes[5].records[records.LINKS][0] == links_record(0, 1)
