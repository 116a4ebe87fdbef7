"""sdpconv info."""

from dataclasses import asdict, replace
from typing import Any

import click

from sdpconv.cli import printing
from sdpconv.cli.options import chosen_methods, json_option, reading_options, reduction_options
from sdpconv.cli.progress_bar import progress_bar
from sdpconv.cli.summary import order_text, problem_text, remarks, report_failure, worst_code
from sdpconv.errors import InfeasibleError, SdpconvError
from sdpconv.model.problem import Problem
from sdpconv.model.report import Report
from sdpconv.pipeline import Options, Run
from sdpconv.readers import format_of_name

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
        options, sdp = Options(fr=methods[0], **flags), None
        by_method: list[Report] = []
        if not (options.from_format or format_of_name(source)):
            from sdpconv.cli.sdp_info import describe  # a model need not wait for the output formats to load

            sdp = describe(source, options)
        if sdp:
            whole, code = sdp.report, sdp.exit_code
        else:
            with progress_bar():
                whole, by_method, code = _examine(source, options, methods)
        codes.append(code)
        printing.warn(whole.warnings)
        if as_json:
            listed = [_picked(report, _METHOD_KEYS) for report in by_method]
            sizes = sdp.keys if sdp else {}
            printing.say_json({**_picked(whole, _METHOD_KEYS + _PROBLEM_KEYS), "methods": listed, **sizes})
        elif (sdp and sdp.lines) or by_method:
            if number:
                printing.say("")
            if sdp:
                printing.say_fields(sdp.lines)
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
