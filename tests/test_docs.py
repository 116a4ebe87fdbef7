"""The docs' examples run, and their links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import FIXTURES, ROOT, missing

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PROGRAM = re.compile(r"^(csdp|sdpa|dsdp5) ", re.MULTILINE)


def runnable_blocks(page):
    return [block for block in BLOCK.findall(page.read_text()) if block[0] in ("sh", "console", "python")]


def output_of(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout}{done.stderr}"
    return done.stdout


def steady(text):
    """Times and residuals vary from run to run, and so do a bound's last digits."""
    lines = []
    for line in text.strip().splitlines():
        is_bound = line.startswith("bound")
        shown = re.sub(
            r"\d[\d.]*e-\d+|\d+\.\d+", lambda found, b=is_bound: f"{float(found[0]):.2f}" if b else "#", line
        )
        lines.append(shown.split())
    return lines


@pytest.mark.parametrize("page", [page for page in PAGES if runnable_blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    shutil.copytree(FIXTURES, tmp_path / "fixtures")
    absent = []
    for language, code in runnable_blocks(page):
        if needed := [program for program in PROGRAM.findall(code) if not shutil.which(program)]:
            absent += needed
        elif language == "console":
            for step in re.split(r"^\$ ", code, flags=re.MULTILINE)[1:]:
                command, _, expected = step.partition("\n")
                assert steady(output_of(["sh", "-c", command], tmp_path)) == steady(expected)
        else:
            output_of([sys.executable, "-c", code] if language == "python" else ["sh", "-ec", code], tmp_path)
    if absent:
        missing(f"the program {absent[0]}")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    assert not broken


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
