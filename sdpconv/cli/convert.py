"""sdpconv convert."""

import shlex
import sys
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import click

from sdpconv.cli import plots, printing
from sdpconv.cli.options import chosen_method, json_option, reading_options, reduction_options, relaxation_options
from sdpconv.cli.progress_bar import progress_bar
from sdpconv.cli.summary import bound_side, order_text, problem_text, report_failure
from sdpconv.errors import SdpconvError
from sdpconv.model.problem import Problem
from sdpconv.model.report import Check, Report
from sdpconv.pipeline import Options, Run
from sdpconv.solvers.capacity import MINUTES_IN_ALL
from sdpconv.writers import STANDARD_OUTPUT
from sdpconv.writers.formats import output_format


@click.command(short_help="Write one problem's relaxation (the default command).")
@click.argument("source", metavar="IN")
@click.option(
    "-o",
    "--output",
    "outputs",
    required=True,
    multiple=True,
    metavar="OUT",
    help="The file to write; - is standard output.",
)
@click.option("--to", "to_format", metavar="FORMAT", help="The output's format, if its suffix does not tell.")
@click.option("--plot", metavar="FILE", help="Draw the sparsity of V and of the constraints, as .png or .svg.")
@reduction_options
@relaxation_options
@reading_options
@json_option
def convert(
    source: str,
    outputs: tuple[str, ...],
    to_format: str | None,
    plot: str | None,
    fr: tuple[str, ...],
    affine_fr: bool,
    as_json: bool,
    **flags: Any,
) -> int:
    """Write the SDP relaxation of the problem in IN.

    IN is an MPS, LP, CNF or WCNF file, or - for standard input. OUT ends in .dat-s (SDPA), .cbf, .jtask, .task or
    .ptf. Either may also end in .gz, .bz2 or .xz.

    \b
    Examples:
      sdpconv in.mps -o out.cbf --relax shor --affine-fr
      sdpconv in.cnf --weights w.txt -o out.dat-s --relax rlt-dnn --fr probe
      zcat in.lp.gz | sdpconv - --from lp -o - --to cbf --affine-fr > out.cbf
    """
    output, *others = outputs
    if others:
        raise click.UsageError("Give one -o. For several formats from one reduction, use batch and repeat --to.")
    run = Run(source, Options(fr=chosen_method(fr, affine_fr), **flags))
    results = sys.stderr if output in STANDARD_OUTPUT else sys.stdout
    try:
        if plot is not None:
            plots.check_plot(plot)
        with progress_bar():
            sdp = run.convert([output], to_format)
    except SdpconvError as error:
        run.record(error)
        printing.warn(run.report.warnings)
        if as_json:
            printing.say_json(asdict(run.report), results)
        report_failure(run.report, "Nothing was written.")
        return error.exit_code
    report = run.report
    printing.warn(report.warnings)
    if as_json:
        printing.say_json(asdict(report), results)
    else:
        printing.say_fields(_summary(report, sdp.problem, output_format(output, to_format)[0]), results)
    if report.status == "failed":
        printing.error(f"{report.reason}.\n  Do not use a bound from this file.")
    if plot is not None:
        plots.plot_sparsity(plot, sdp)
    return int(report.status == "failed")


def _summary(report: Report, problem: Problem, format_name: str) -> Iterator[tuple[str, str]]:
    yield "read", problem_text(report)
    yield "order", order_text(report)
    sizes = f"{printing.counted(report.constraints, 'row')}, {printing.counted(report.nonzeros, 'nonzero')}"
    name = "standard output" if report.output == "-" else report.output
    yield "wrote", f"{name}: {report.relax}, {report.form} form, {sizes}"
    yield "bound", _bound_text(report, format_name)
    if report.map is not None and report.output is not None:
        is_large = (report.constraints or 0) > MINUTES_IN_ALL
        yield "next", f"sdpconv solve {shlex.quote(report.output)}{' --solver scs' if is_large else ''}"
    if report.relax == "shor" and not problem.Q.nnz and not problem.quadratic_rows:
        yield "note", _linear_note(report)
    for check in report.checks:
        yield "verify", _check_text(check)


def _bound_text(report: Report, format_name: str) -> str:
    side = bound_side(report.sense)
    if format_name == "dat-s":
        minus = "minus " if report.sign == -1 else ""
        return f"{minus}the solver's value (SDPA's objValDual, CSDP's primal objective) is {side}"
    return f"the solver's optimal value is {side}"


def _linear_note(report: Report) -> str:
    if report.fr in ("probe", "exact"):
        return "with a linear objective, shor is unlikely to beat the LP bound on this face; try --relax rlt-dnn"
    return "with a linear objective, shor is unlikely to beat the LP bound; try --relax rlt-dnn"


def _check_text(check: Check) -> str:
    residual = "" if check.residual is None else f", residual {check.residual:.1e}"
    outcome = "FAILED" if check.outcome == "failed" else check.outcome
    return f"{check.name}: {outcome}{residual}" + (f" ({check.detail})" if check.detail else "")
