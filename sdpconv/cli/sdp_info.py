"""What sdpconv info tells of an SDP file."""

from dataclasses import dataclass, field

import click
from click.core import ParameterSource

from sdpconv.cli import printing
from sdpconv.cli.summary import bound_side
from sdpconv.errors import SdpconvError
from sdpconv.model.conic import problem_sense
from sdpconv.model.report import Report
from sdpconv.pipeline import Options
from sdpconv.runtime.opening import label
from sdpconv.writers.formats import FORMATS
from sdpconv.writers.loading import Loaded, is_ours, load


@dataclass(frozen=True)
class Description:
    report: Report
    exit_code: int = 0
    keys: dict[str, object] = field(default_factory=dict)
    """For --json."""
    lines: list[tuple[str, str]] = field(default_factory=list)


def describe(source: str, options: Options) -> Description | None:
    """None if sdpconv did not write it. It is read whole, as `solve` would, so a described file is also undamaged."""
    if not is_ours(source):
        return None
    report = Report(input=source)
    if options.fr != "none":
        report.warnings.append(f"{source} is a relaxation already, so --fr does not apply to it")
    is_default = click.get_current_context().get_parameter_source("max_input_bytes") == ParameterSource.DEFAULT
    try:
        loaded = load(source, limit=None if is_default else options.max_input_bytes)
    except SdpconvError as error:
        report.status, report.reason = "failed", str(error)
        return Description(report, error.exit_code)
    report.sense = problem_sense(loaded.program)
    return Description(report, 0, _keys(loaded), _lines(report, loaded))


def _keys(loaded: Loaded) -> dict[str, object]:
    program = loaded.program
    return {
        "format": loaded.format_name,
        "form": program.form,
        "sign": FORMATS[loaded.format_name].sign(program),
        "constraints": program.rows,
        "nonzeros": program.nonzeros,
        "blocks": len(program.blocks),
        "largest_block": max(program.blocks, default=0),
        "scalars": program.scalars,
    }


def _lines(report: Report, loaded: Loaded) -> list[tuple[str, str]]:
    program, format = loaded.program, FORMATS[loaded.format_name]
    blocks = printing.counted(len(program.blocks), "PSD block")
    if program.blocks:
        blocks += f"{', the largest' * (len(program.blocks) > 1)} of order {max(program.blocks):,}"
    counts = ((program.scalars, "scalar"), (program.rows, "row"), (program.nonzeros, "nonzero"))
    minus = "minus " if format.sign(program) < 0 else ""
    return [
        ("read", f"{label(str(report.input))}: an SDP relaxation by sdpconv, {format.title}, {program.form} form"),
        ("size", ", ".join([blocks, *(printing.counted(*count) for count in counts)])),
        ("bound", f"{minus}{format.value} is {bound_side(report.sense)}"),
    ]
