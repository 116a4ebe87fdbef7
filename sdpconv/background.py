"""Native calls that hold back Ctrl-C and may overrun a time limit, run where they can be left behind."""

import threading
from collections.abc import Callable

_THREAD_NAME = "sdpconv-native-call"


def run_patiently(call: Callable[[], object], seconds: float, cancel: Callable[[], object]) -> bool:
    """Whether the call ended in time. If not, or on Ctrl-C, it is asked to `cancel` and is abandoned."""
    failures: list[BaseException] = []
    finished = threading.Event()

    def work() -> None:
        try:
            call()
        except BaseException as failure:
            failures.append(failure)
        finally:
            finished.set()

    thread = threading.Thread(target=work, name=_THREAD_NAME, daemon=True)
    thread.start()
    try:
        if not finished.wait(min(seconds, threading.TIMEOUT_MAX)):
            return False
    finally:
        if not finished.is_set():
            cancel()
    thread.join()
    if failures:
        raise failures[0]
    return True


def any_abandoned() -> bool:
    """Such a call still takes a core, and would crash the interpreter's shutdown."""
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())
