"""sdpconv info."""

from dataclasses import asdict, replace
from typing import Any

import click
from click.core import ParameterSource

from sdpconv.cli import printing
from sdpconv.cli.options import chosen_methods, json_option, reading_options, reduction_options
from sdpconv.cli.progress_bar import progress_bar
from sdpconv.cli.summary import bound_side, order_text, problem_text, remarks, report_failure, worst_code
from sdpconv.errors import InfeasibleError, SdpconvError
from sdpconv.model.conic import problem_sense
from sdpconv.model.problem import Problem
from sdpconv.model.report import Report
from sdpconv.pipeline import Options, Run
from sdpconv.runtime.opening import label
from sdpconv.writers.formats import FORMATS
from sdpconv.writers.loading import Loaded, is_ours, load

_METHOD_KEYS = ("fr", "status", "reason", "fr_complete", "order", "slater", "seconds")
_PROBLEM_KEYS = ("input", "variables", "binaries", "rows", "sense", "original_order", "warnings")


@click.command(short_help="Show sizes and reduced orders; build no SDP.")
@click.argument("sources", metavar="IN...", nargs=-1, required=True)
@reduction_options
@reading_options
@json_option
def info(sources: tuple[str, ...], fr: tuple[str, ...], affine_fr: bool, as_json: bool, **flags: Any) -> int:
    """Show each problem's sizes, and its matrix order after facial reduction.

    Repeat --fr, or list methods with commas, to set them side by side. For an SDP file that sdpconv wrote, show its
    form, its sizes and its sign.

    \b
    Examples:
      sdpconv info in.mps --affine-fr
      sdpconv info in.mps --fr sieve,partial-d,partial-dd,affine,probe
      sdpconv info *.cnf --affine-fr --json
      sdpconv info out.dat-s
    """
    methods, codes = chosen_methods(fr, affine_fr), []
    for number, source in enumerate(sources):
        options, loaded = Options(fr=methods[0], **flags), None
        by_method: list[Report] = []
        if options.from_format is None and is_ours(source):
            whole, loaded, code = _examine_sdp(source, options)
        else:
            with progress_bar():
                whole, by_method, code = _examine(source, options, methods)
        codes.append(code)
        printing.warn(whole.warnings)
        if as_json:
            listed = [_picked(report, _METHOD_KEYS) for report in by_method]
            sizes = _sdp_keys(loaded) if loaded else {}
            printing.say_json({**_picked(whole, _METHOD_KEYS + _PROBLEM_KEYS), "methods": listed, **sizes})
        elif loaded or by_method:
            if number:
                printing.say("")
            if loaded:
                _show_sdp(whole, loaded)
            else:
                _show(whole, by_method)
        if code:
            report_failure(whole)
    return worst_code(codes)


def _examine(source: str, options: Options, methods: list[str]) -> tuple[Report, list[Report], int]:
    """The input's report, whose order is the first method's; each method's report; and the exit code."""
    run = Run(source, options)
    try:
        problem = run.read()
    except SdpconvError as error:
        run.record(error)
        return run.report, [], error.exit_code
    reports = [_reduced(problem, replace(options, fr=method)) for method in methods]
    first, whole = reports[0], run.report
    whole.order, whole.fr_complete, whole.slater = first.order, first.fr_complete, first.slater
    whole.seconds["reduce"] = round(sum(report.seconds["reduce"] for report in reports), 6)
    whole.warnings += [warning for report in reports for warning in report.warnings]
    for report in reports:
        if report.status == "infeasible":
            whole.status, whole.reason = report.status, report.reason
            return whole, reports, InfeasibleError.exit_code
    return whole, reports, 0


def _reduced(problem: Problem, options: Options) -> Report:
    run = Run(problem, options)
    try:
        run.reduce(problem)
    except InfeasibleError as error:
        run.record(error)
    return run.report


def _examine_sdp(source: str, options: Options) -> tuple[Report, Loaded | None, int]:
    """It is read whole, as `solve` would, so a file that is described is also undamaged."""
    report = Report(input=source)
    if options.fr != "none":
        report.warnings.append(f"{source} is a relaxation already, so --fr does not apply to it")
    is_default = click.get_current_context().get_parameter_source("max_input_bytes") == ParameterSource.DEFAULT
    try:
        loaded = load(source, limit=None if is_default else options.max_input_bytes)
    except SdpconvError as error:
        report.status, report.reason = "failed", str(error)
        return report, None, error.exit_code
    report.sense = problem_sense(loaded.program)
    return report, loaded, 0


def _sdp_keys(loaded: Loaded) -> dict[str, object]:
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


def _show_sdp(report: Report, loaded: Loaded) -> None:
    program, format = loaded.program, FORMATS[loaded.format_name]
    blocks = printing.counted(len(program.blocks), "PSD block")
    if program.blocks:
        blocks += f"{', the largest' * (len(program.blocks) > 1)} of order {max(program.blocks):,}"
    counts = ((program.scalars, "scalar"), (program.rows, "row"), (program.nonzeros, "nonzero"))
    minus = "minus " if format.sign(program) < 0 else ""
    printing.say_fields(
        [
            ("read", f"{label(str(report.input))}: an SDP relaxation by sdpconv, {format.title}, {program.form} form"),
            ("size", ", ".join([blocks, *(printing.counted(*count) for count in counts)])),
            ("bound", f"{minus}{format.value} is {bound_side(report.sense)}"),
        ]
    )


def _picked(report: Report, keys: tuple[str, ...]) -> dict[str, object]:
    return {key: value for key, value in asdict(report).items() if key in keys}


def _show(whole: Report, by_method: list[Report]) -> None:
    printing.say_fields([("read", problem_text(whole))])
    if len(by_method) > 1:
        printing.say_table(
            ("method", f"order of {whole.original_order}", "ratio", "seconds", ""),
            [_row(report, whole) for report in by_method],
        )
    elif whole.order is not None:
        printing.say_fields([("order", order_text(whole))])


def _row(report: Report, whole: Report) -> list[str]:
    sizes = ["infeasible", ""]
    if report.order and whole.original_order:
        sizes = [str(report.order), f"{report.order / whole.original_order:.3f}"]
    return [str(report.fr), *sizes, f"{report.seconds['reduce']:.3f}", ", ".join(remarks(report))]
