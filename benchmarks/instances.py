"""The instances in a folder, as the paper groups them."""

import argparse
import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sdpconv import Problem, read
from sdpconv.readers import format_of_name

PAPER_VARIABLES = 10_000
"""The paper's MIPLIB tables stop at this size."""


@dataclass(frozen=True)
class Instance:
    path: Path
    problem: Problem
    reference: dict[str, str]
    """Its row of the folder's orders.csv, if there is one."""

    @property
    def name(self) -> str:
        return self.path.name.removesuffix(".gz").rpartition(".")[0]

    @property
    def is_cnf(self) -> bool:
        return format_of_name(self.path.name) == "cnf"

    @property
    def in_miplib_tables(self) -> bool:
        return (
            not self.is_cnf
            and self.reference.get("group", "miplib") == "miplib"
            and self.problem.variables <= PAPER_VARIABLES
        )


def folder_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="searched for MPS, LP and CNF files; an orders.csv there lists them")
    return parser


def listed(folder: Path) -> dict[Path, dict[str, str]]:
    if (folder / "orders.csv").exists():
        with (folder / "orders.csv").open() as lines:
            return {folder / row["file"]: row for row in csv.DictReader(lines)}
    return {path: {} for path in sorted(folder.rglob("*")) if format_of_name(path.name)}


def find(folder: Path, names: list[str]) -> list[Path]:
    """The files of those named instances that the folder has."""
    paths = {path.name.partition(".")[0]: path for path in listed(folder)}
    return [paths[name] for name in names if name in paths]


def instances(folder: Path) -> Iterator[Instance]:
    """Those that belong in the paper's tables."""
    for path, reference in listed(folder).items():
        if reference.get("group", "miplib") in ("miplib", "satlib"):
            instance = Instance(path, read(path), reference)
            if instance.is_cnf or instance.in_miplib_tables:
                yield instance
