"""The line by which a file says how its value and solution relate to the relaxation."""

import re
from dataclasses import dataclass

from sdpconv.model.conic import ConicProgram, Form


@dataclass(frozen=True)
class Stamp:
    form: Form
    sign: int
    entries: int | None = None
    """In the formats that have no end marker, so that a truncated file can be told."""

    @classmethod
    def counting(cls, program: ConicProgram, sign: int) -> "Stamp":
        return cls(program.form, sign, program.nonzeros + int((program.b != 0).sum()))

    @classmethod
    def find(cls, text: str) -> "Stamp | None":
        found = re.search(r"sdpconv sign=([+-]1) form=(primal|dual)\b(?: entries=(\d+))?", text)
        if found is None:
            return None
        return cls("primal" if found[2] == "primal" else "dual", int(found[1]), int(found[3]) if found[3] else None)

    def __str__(self) -> str:
        return f"sdpconv sign={self.sign:+d} form={self.form}" + (
            "" if self.entries is None else f" entries={self.entries}"
        )
