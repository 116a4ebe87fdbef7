"""What tests need from outside the package: fixtures, reference data and other people's programs."""

import importlib
import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
FIXTURES = ROOT / "fixtures"
DATA = Path(os.environ.get("SDPCONV_DATA", ROOT.parent / "shared" / "data"))


def missing(what):
    """Skip the test, except in CI, where everything must be present."""
    if os.environ.get("SDPCONV_REQUIRE_ALL"):
        pytest.fail(f"{what} is missing, and SDPCONV_REQUIRE_ALL is set")
    pytest.skip(f"{what} is missing")


def need_data(name=""):
    """A file or folder of the reference instances."""
    if not (DATA / name).exists():
        missing("the reference data (set SDPCONV_DATA)")
    return DATA / name


def need_program(name):
    return shutil.which(name) or missing(f"the program {name}")


def need_module(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        return missing(f"the package {name}")
