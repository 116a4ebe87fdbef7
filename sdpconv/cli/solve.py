"""sdpconv solve and sdpconv recover."""

from collections.abc import Callable, Iterator
from dataclasses import fields
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from itertools import islice
from pathlib import Path

import click

from sdpconv.cli import printing
from sdpconv.cli.options import Seconds, json_option
from sdpconv.cli.progress_bar import progress_bar
from sdpconv.cli.summary import bound_side
from sdpconv.errors import InfeasibleError, SdpconvError
from sdpconv.model.problem import Sense
from sdpconv.solvers import Solution
from sdpconv.solvers.adapters import SOLVERS
from sdpconv.solvers.recovery import recover_file
from sdpconv.solvers.saving import check_target, save
from sdpconv.solvers.solving import solve_source

_EXIT_CODES = {"ok": 0, "unbounded": 0, "failed": 1, "infeasible": InfeasibleError.exit_code}
_JSON_KEYS = [field.name for field in fields(Solution) if field.name != "R"]
_SHOWN_VARIABLES, _SHOWN_DECIMALS = 20, 4

from_option = click.option(
    "--from", "from_format", metavar="FORMAT", help="FILE's format, if its suffix does not tell."
)
save_option = click.option(
    "--save", "target", type=click.Path(path_type=Path), help="Store x and R in this .npz, .json or .mat file."
)


@click.command(short_help="Solve a written file: the bound, and x by name.")
@click.argument("file")
@click.option("--solver", type=click.Choice(SOLVERS, case_sensitive=False), default="cvxopt", show_default=True)
@click.option("--time-limit", type=Seconds(), help="Stop the solver after this long. There is then no bound.")
@save_option
@from_option
@json_option
def solve(
    file: str, solver: str, time_limit: float | None, target: Path | None, from_format: str | None, as_json: bool
) -> int:
    """Solve a FILE that sdpconv wrote, in any format, or - for standard input.

    The status and the bound are those of the relaxation, in the problem's own sense, and rest on residuals computed
    here. With FILE.map.json, x is given by name.

    \b
    Examples:
      sdpconv solve out.cbf
      sdpconv solve out.dat-s.gz --solver scs --time-limit 600 --save x.npz
      sdpconv in.lp -o - --to cbf --affine-fr | sdpconv solve - --json
    """
    return _answer(lambda: solve_source(file, solver, time_limit, from_format), solver, target, as_json)


@click.command(short_help="Get the bound and x from a solver's solution file.")
@click.argument("file")
@click.argument("solution")
@save_option
@from_option
@json_option
def recover(file: str, solution: str, target: Path | None, from_format: str | None, as_json: bool) -> int:
    """Check the SOLUTION that CSDP, SDPA or DSDP wrote for FILE, and give the bound and x by name.

    \b
    Examples:
      csdp out.dat-s out.sol && sdpconv recover out.dat-s out.sol
      dsdp5 out.dat-s -save out.sol && sdpconv recover out.dat-s out.sol
    """
    return _answer(lambda: recover_file(file, solution, from_format), None, target, as_json)


def _answer(work: Callable[[], Solution], solver: str | None, target: Path | None, as_json: bool) -> int:
    try:
        if target:
            check_target(target)
        with progress_bar():
            solution = work()
    except SdpconvError as error:
        if as_json:
            known = {"status": "failed", "reason": str(error), "solver": solver}
            printing.say_json(dict.fromkeys(_JSON_KEYS) | known | {"residuals": {}, "warnings": [], "seconds": {}})
        raise
    printing.warn(solution.warnings)
    if as_json:
        printing.say_json({key: getattr(solution, key) for key in _JSON_KEYS})
    else:
        printing.say_fields(_summary(solution))
    if solution.status == "failed":
        printing.error(f"{solution.reason}.\n  There is no bound. Try another --solver, --form or --fr.")
    if target and solution.status == "ok":
        save(solution, target)
    elif target:
        printing.warn([f"there is no solution to save in {target}"])
    return _EXIT_CODES[solution.status]


def _summary(solution: Solution) -> Iterator[tuple[str, str]]:
    explained = solution.status in ("infeasible", "unbounded")
    yield "status", f"{solution.status}: {solution.reason}" if explained else solution.status
    if solution.bound is not None:
        side = bound_side(solution.sense)
        yield "bound", f"{_safely_rounded(solution.bound, solution.sense)} ({side})"
    yield "solver", solution.solver + (f", {solution.seconds['solve']:.2f} s" if "solve" in solution.seconds else "")
    if solution.residuals:
        yield "residual", ", ".join(f"{name} {value:.1e}" for name, value in solution.residuals.items())
    if solution.status == "ok":
        yield "x", "not known without the file's map" if solution.x is None else _x_text(solution.x)


def _safely_rounded(bound: float, sense: Sense) -> str:
    """Ten digits, rounded so that the text is a bound too."""
    rounded = Context(prec=10, rounding=ROUND_FLOOR if sense == "min" else ROUND_CEILING).create_decimal(
        repr(float(bound))
    )
    return f"{float(rounded):.10g}"


def _x_text(x: dict[str, float]) -> str:
    rounded = {name: round(value, _SHOWN_DECIMALS) for name, value in x.items()}
    nonzero = {name: value for name, value in rounded.items() if value}
    parts = [f"{name}={value:.10g}" for name, value in islice(nonzero.items(), _SHOWN_VARIABLES)]
    if len(nonzero) > _SHOWN_VARIABLES:
        parts.append(f"and {len(nonzero) - _SHOWN_VARIABLES:,} more nonzeros (--json and --save give all)")
    elif len(nonzero) < len(x):
        parts.append("the others 0" if nonzero else "all 0")
    return ", ".join(parts)
