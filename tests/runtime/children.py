"""Functions for a child to run. It imports this module, so the module imports little."""

import os
import signal
import time


def echo(items, send):
    for item in items:
        print("noise", flush=True)
        send(item)


def linger(send):
    send(os.getpid())
    time.sleep(600)


def fail(error, send):
    send("first")
    if error is None:
        os.kill(os.getpid(), signal.SIGKILL)
    raise error
