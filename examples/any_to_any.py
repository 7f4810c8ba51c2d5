"""Sends 16 bytes to another node in place of each reading. Needs the routing oml or cmax.

`reachback emulate --traffic any-to-any` runs this, and its sensor `peer` picks a node at random.
"""

import struct

network = None
latest_c = {}


def start(given):
    global network
    network = given


def read(sensors):
    names = ("temperature_c", "humidity_pct", "pressure_hpa", "supply_v")
    data = struct.pack("<4f", *[sensors.read(name) for name in names])
    try:
        network.send(int(sensors.read("peer")), data)
    except OSError:
        return  # "unreachable", "refused" or "queue_full": the next one may do better


def on_peer_message(sender, data):
    latest_c[sender] = struct.unpack("<4f", data)[0]
