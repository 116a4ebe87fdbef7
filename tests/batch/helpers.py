"""Small input sets, and ways to run a batch and look at its archive."""

import hashlib
import json
import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from unittest.mock import patch

import psutil

from sdpconv.batch.worker import Worker
from tests.support import missing, need_program

COMMAND = [sys.executable, "-m", "sdpconv", "batch"]
OWN_FILES = {"manifest.jsonl", "manifest.csv", "SHA256SUMS", ".sdpconv.lock"}
EASY_LP = "Minimize\n x + 2 y\nSubject To\n c: x + y = 1\nBinary\n x y\nEnd\n"
INFEASIBLE_CNF = "p cnf 1 2\n1 0\n-1 0\n"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def formula(variables):
    """x1 is true and x2 equals x3, so the affine order is `variables` - 1."""
    return f"p cnf {variables} 3\n1 0\n-2 3 0\n-3 2 0\n"


def endless_lp():
    """A market split problem: --fr exact needs a feasible point, which takes ages to find or refute."""
    numbers, names = random.Random(0), [f"x{j}" for j in range(80)]
    rows = [[numbers.randrange(1, 100) for _ in names] for _ in range(9)]
    lines = [" + ".join(f"{a} {x}" for a, x in zip(row, names, strict=True)) + f" = {sum(row) // 2}" for row in rows]
    return "\n ".join(["Minimize\n x0\nSubject To", *lines]) + f"\nBinary\n {' '.join(names)}\nEnd\n"


def entries(folder):
    lines = [json.loads(line) for line in (folder / "manifest.jsonl").read_text().splitlines()]
    by_name = {line["input"]: line for line in lines}
    assert len(by_name) == len(lines)
    return by_name


def contents(folder):
    """Every file but the archive's own, hidden ones included."""
    files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    return {name: path.read_bytes() for name, path in files.items() if name not in OWN_FILES}


def assert_consistent(folder):
    """The manifest and SHA256SUMS list exactly the files that are there, with their hashes."""
    listed = {}
    for entry in entries(folder).values():
        for output in entry["outputs"]:
            listed[output["output"]] = output["sha256"]
            if output["map"]:
                listed[output["map"]] = output["map_sha256"]
    assert listed == {name: hashlib.sha256(data).hexdigest() for name, data in contents(folder).items()}
    listed |= {
        name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in ("manifest.jsonl", "manifest.csv")
    }
    assert sorted((folder / "SHA256SUMS").read_text().splitlines()) == sorted(f"{h}  {n}" for n, h in listed.items())
    assert not list(folder.glob(".sdpconv-*"))


@contextmanager
def jobs_in_a_thread():
    """This spares the start of a process, and lets a test patch what jobs call."""
    with ThreadPoolExecutor(1) as thread, patch.object(Worker, "_ready_executor", lambda self: thread):
        yield


@contextmanager
def started(*arguments):
    """A batch in a process group of its own. Nothing of it outlives the block."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen([*COMMAND, *map(str, arguments)], start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                for member in [*process.children(recursive=True), process]:
                    member.kill()


def on_own_disk(options, folder, arguments):
    """Run a batch on a private tmpfs, whose limits bind root too, over what `folder` holds.

    Gives the errors, and a folder with what the disk then holds.
    """
    folder.mkdir(exist_ok=True)
    shell = [need_program("unshare"), "--map-root-user", "--mount", "sh", "-c"]
    mount = f'mount -t tmpfs -o {options} tmpfs "$0"'
    if subprocess.run([*shell, mount, folder], capture_output=True).returncode:
        missing("permission to mount a private tmpfs")
    fill = f'cp -r "$0" "$0.before"; {mount}; cp -r "$0.before/." "$0"'
    script = f'{fill}; "$@" -o "$0"; code=$?; cp -r "$0" "$0.copy"; exit $code'
    done = subprocess.run([*shell, script, folder, *COMMAND, *arguments], capture_output=True, text=True)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    return done.stderr, folder.with_name(f"{folder.name}.copy")


def workers_of(process):
    """The live ones."""
    workers = []
    for child in process.children():
        with suppress(psutil.NoSuchProcess):
            workers += [child] * ("popen_loky" in " ".join(child.cmdline()))
    return workers


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wait_until(condition):
    """The limit only keeps a broken test from hanging."""
    give_up = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < give_up
        time.sleep(0.02)
    return value


def wait_for_a_job(folder):
    wait_until(lambda: list(folder.glob(".sdpconv-*.part/*")))
