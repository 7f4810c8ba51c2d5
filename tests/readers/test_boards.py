import pytest

from reachback import InputError
from reachback._files import shipped
from reachback.board_reader import load_board

PROFILE = """format = 1
description = "Carte d'été"
[battery]
capacity_mah = 1000
supply_v = 2.5
[packet]
send_j = 1e-3
"""


def test_shipped_boards_have_the_figures_of_their_sources():
    mica, nrf = load_board("MICA"), load_board("nrf52840-dk")
    assert (mica.send_j, mica.receive_j, mica.battery_j) == (0.92e-3, 0.69e-3, 23760)
    assert (nrf.battery_j, nrf.transmit_ua[-20]) == (27000, 2700)
    assert load_board("first-order").battery_j is None
    for path in shipped("boards").glob("*.toml"):
        assert load_board(path) == load_board(path.stem)


@pytest.mark.parametrize(
    "content",
    [
        PROFILE.encode("utf-8-sig"),
        PROFILE.encode("utf-16"),
        PROFILE.encode("cp1252"),
        PROFILE.replace("\n", "\r"),
        PROFILE.replace(" ", "\N{NO-BREAK SPACE}"),
        PROFILE.replace('"C', "\u201cC").replace('é"', "é\u201d"),
        PROFILE.replace("2.5", "2,5"),
        PROFILE.replace("1000", '"1000"'),
        PROFILE.replace("[battery]", "[Battery]").replace("capacity_mah", "Capacity-mAh"),
        f"```toml\n{PROFILE}```\n",
    ],
    ids=range(10),
)
def test_a_profile_as_people_save_it(content, save):
    board = load_board(save(content))
    assert (board.description, board.battery_j, board.send_j) == ("Carte d'été", 9000, 1e-3)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("format = 1", "format = 2", 1, "Upgrade"),
        ("format = 1", "", 1, "format = 1"),
        ("1000", "-5", 4, "battery.capacity_mah"),
        ("1000", "1,000", 4, "decimal point"),
        ("1000", "true", 4, "Give a number"),
        ("1000", "nan", 4, "Give a number"),
        ("1000", "1000 mAh", 4, "not TOML"),
        ("capacity_mah", "capacity_mha", 4, "name it capacity_mah"),
        ("supply_v = 2.5", "", 3, "battery.supply_v is missing"),
        ("send_j = 1e-3", "amplifier_j = 1", 6, "path_exponent is missing"),
        ("1000", "[" * 5000, None, "nesting"),
        ("send_j", "a." * 5000 + "b", None, "nesting"),
    ],
    ids=range(12),
)
def test_a_wrong_profile_is_refused_by_line(old, new, line, words, save):
    with pytest.raises(InputError) as caught:
        load_board(save(PROFILE.replace(old, new)))
    assert caught.value.line == line and words in str(caught.value)


def test_the_default_power_needs_a_current(save):
    text = shipped("boards/nrf52840-dk.toml").read_text("utf-8")
    with pytest.raises(InputError, match="no current for 3 dBm"):
        load_board(save(text.replace("power_dbm = 0", "power_dbm = 3")))
