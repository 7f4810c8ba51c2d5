import ast

from support import ROOT

# What the firmware may take from MicroPython's library. `typing` is for type checkers only.
ON_A_BOARD = {
    "array",
    "binascii",
    "collections",
    "gc",
    "heapq",
    "json",
    "struct",
    "typing",
    "reachback_node",
}


def imported(folder):
    found = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                found.add(node.module.partition(".")[0])
    return found


def test_the_firmware_needs_only_what_a_board_has():
    assert imported("firmware") <= ON_A_BOARD


def test_the_host_builds_on_the_firmware_and_not_on_the_harness():
    assert {"reachback_node", "reachback_sim"} & imported("host") == {"reachback_node"}
