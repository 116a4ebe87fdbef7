"""What a run adds up to."""

from array import array
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from sdpconv.batch.entry import Entry
from sdpconv.batch.job import Result
from sdpconv.numerics.arrays import Floats

_ENTRIES_KEPT = 10


@dataclass
class Group:
    """The counts and orders of some inputs."""

    statuses: Counter[str] = field(default_factory=Counter)
    _orders: "array[float]" = field(default_factory=lambda: array("d"))

    def add(self, entry: Entry) -> None:
        self.statuses[entry.status] += 1
        if entry.original_order and entry.order and entry.status != "infeasible":
            self._orders.extend((entry.original_order, entry.order))

    @property
    def orders(self) -> Floats:
        """A row of (before, after) for each input that has a face."""
        return np.array(self._orders).reshape(-1, 2)


@dataclass
class Tally:
    whole: Group = field(default_factory=Group)
    by_folder: dict[str, Group] = field(default_factory=dict)
    """By the first folder of the input's name."""
    shown_failures: list[Entry] = field(default_factory=list)
    """The first few, and all that the manifest does not record."""
    earlier: Counter[str | None] = field(default_factory=Counter)
    """How many failed inputs had an earlier run's result 'kept' or 'removed'."""
    resumed: int = 0
    warned: int = 0
    first_warned: list[Entry] = field(default_factory=list)
    incomplete: int = 0
    carried: int = 0
    """Entries of earlier runs, for inputs that this one was not given."""
    carried_unlike: int = 0
    """Those of them that were made with other options or by another version."""

    def add(self, result: Result) -> None:
        entry = result.entry
        folder, slash, _ = entry.input.partition("/")
        self.whole.add(entry)
        self.by_folder.setdefault(folder if slash else ".", Group()).add(entry)
        self.resumed += result.resumed
        self.earlier[result.earlier] += 1
        self.warned += bool(entry.warnings)
        self.incomplete += entry.fr_complete is False
        if entry.warnings and len(self.first_warned) < _ENTRIES_KEPT:
            self.first_warned.append(entry)
        if entry.status == "failed" and (len(self.shown_failures) < _ENTRIES_KEPT or result.earlier == "kept"):
            self.shown_failures.append(entry)
