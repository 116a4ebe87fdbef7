import subprocess
import sys

import pytest

from sdpconv.runtime.background import run_patiently

ABANDON = """
import threading
from sdpconv.runtime.background import any_abandoned, run_patiently
def call():
    threading.main_thread().join()
    print("ended")
print(run_patiently(call, 0, lambda: print("cancelled")), any_abandoned())
"""


def test_an_abandoned_call_is_cancelled_and_ends_before_the_interpreter_does():
    done = subprocess.run([sys.executable, "-c", ABANDON], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["cancelled", "False", "True", "ended"]


def test_an_error_in_the_call_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run_patiently(lambda: 1 / 0, 60, lambda: None)
