"""What tests need from outside the repository. Each skips, saying why, when it is missing."""

import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

MEASURED_SINKS = {"grenoble-2018": 0, "grenoble-2017": 48, "sics": 1, "intel-lab": 1}


def shared_data(relative_path):
    path = ROOT.parent / "shared" / "data" / relative_path
    if not path.exists():
        pytest.skip(f"the measured network {relative_path} is not in ../shared/data")
    return path


def program(name, install):
    found = shutil.which(name, path=str(Path(sys.executable).parent)) or shutil.which(name)
    if not found:
        pytest.skip(f"{name} is missing: {install}")
    return found
