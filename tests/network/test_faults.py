import pytest

import reachback_sim
from reachback import InputError
from support import network_of

# Nodes 3 to 5 reach the sink through either relay, and node 6 only through node 3.
SITE = network_of(
    {(0, 1): 0.95, (0, 2): 0.9, (3, 6): 0.9}
    | {(r, leaf): 0.9 for r in (1, 2) for leaf in (3, 4, 5)}
)


def emulate(*faults):
    return reachback_sim.emulate(SITE, duration_s=2700, warmup_s=900, faults=faults)


@pytest.mark.parametrize(
    ("faults", "least_delay_s"),
    [
        (["reboot:0@20m"], 2),
        (["replace:0@20m"], 200),
        (["reboot:1@20m", "reboot:2@20m", "reboot:3@20m"], 5),
        (["cut:6@20m+10m"], 570),
        (["cut:6@20m+6m", "cut:6@24m+6m"], 570),
        (["serial@20m+5m"], 290),
        (["restart-host@20m"], 0),
    ],
    ids=str,
)
def test_the_network_recovers_and_every_loss_has_its_cause(faults, least_delay_s):
    result = emulate(*faults)
    assert all(node["joined"] for node in result["nodes"])
    assert result["delivery"] > 0.98 and result["duplicates"] == 0
    assert set(result["dropped"]) <= {"reboot", "replaced"}
    assert result["delay_s"]["max"] >= least_delay_s


def test_the_children_of_a_dead_relay_take_the_other():
    result = emulate("kill:1@20m")
    assert [node["id"] for node in result["nodes"] if not node["joined"]] == [1]
    assert result["delivery"] > 0.98 and result["delay_s"]["max"] < 180
    assert result["first_to_die"] == 2


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("melt:1@20m", "one of kill:7@30m"),
        ("kill@20m", "like kill:7@30m"),
        ("cut:1@20m", r"like cut:7@30m\+10m"),
        ("kill:9@20m", "'9' is not a node"),
        ("kill:1@soon", "soon"),
        ("kill:1@2h", "after the run has ended"),
    ],
)
def test_a_malformed_fault_is_refused_with_an_example(fault, message):
    with pytest.raises(InputError, match=message):
        emulate(fault)
