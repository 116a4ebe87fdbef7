"""Compare what sdpconv reads with what HiGHS reads, or SCIP where HiGHS cannot, for every MPS and LP file in a folder.

python -m benchmarks.compare_readers FOLDER
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from sdpconv.errors import SdpconvError
from sdpconv.model.problem import Problem, QuadraticRow
from sdpconv.readers import format_of_name, read

TINY = 1e-9
"""HiGHS drops entries of this magnitude or less."""


def read_with_highs(path: Path) -> Problem:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise ValueError("HiGHS cannot read the file")
    model = highs.getModel()
    lp, hessian = model.lp_, model.hessian_
    size, matrix = lp.num_col_, lp.a_matrix_
    Q = None
    if hessian.dim_:  # the lower triangle of H in x'Hx/2
        triangle = sp.csc_array((hessian.value_, hessian.index_, hessian.start_), shape=(size, size))
        Q = triangle - sp.diags_array(triangle.diagonal() / 2)
    integer = np.array([kind == highspy.HighsVarType.kInteger for kind in lp.integrality_] or [False] * size)
    return Problem(
        lp.col_cost_,
        sp.csc_array((matrix.value_, matrix.index_, matrix.start_), shape=(lp.num_row_, size)),
        row_lower=lp.row_lower_,
        row_upper=lp.row_upper_,
        **_domains(lp.col_lower_, lp.col_upper_, integer),
        Q=Q,
        constant=lp.offset_,
        sense="max" if lp.sense_ == highspy.ObjSense.kMaximize else "min",
        names=lp.col_names_,
    )


def read_with_scip(path: Path) -> Problem:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    # SCIP moves a quadratic objective into a row, with a variable of its own.
    variables = [variable for variable in model.getVars() if variable.name not in ("quadobjvar", "qmatrixvar")]
    columns = {variable.name: column for column, variable in enumerate(variables)}
    linear, quadratic, Q = [], [], None
    for row in model.getConss():
        a, products = _scip_terms(model, row, columns)
        if row.name in ("quadobj", "qmatrix"):
            Q = products
        elif products.nnz:
            quadratic.append(QuadraticRow(products, a, lower=model.getLhs(row), upper=model.getRhs(row)))
        else:
            linear.append((a, model.getLhs(row), model.getRhs(row)))
    lower, upper = [v.getLbOriginal() for v in variables], [v.getUbOriginal() for v in variables]
    return Problem(
        [variable.getObj() for variable in variables],
        np.reshape([row[0] for row in linear], (len(linear), len(columns))),
        row_lower=[row[1] for row in linear],
        row_upper=[row[2] for row in linear],
        **_domains(lower, upper, np.array([variable.vtype() != "CONTINUOUS" for variable in variables])),
        Q=Q,
        constant=model.getObjoffset(),
        sense="max" if model.getObjectiveSense() == "maximize" else "min",
        quadratic_rows=quadratic,
        names=list(columns),
    )


def _scip_terms(model: Any, row: Any, columns: dict[str, int]) -> tuple[Any, sp.dok_array]:
    a, Q = np.zeros(len(columns)), sp.dok_array((len(columns), len(columns)))
    if row.isLinear():
        terms = list(model.getValsLinear(row).items())
    else:
        products, squares, plain = model.getTermsQuadratic(row)
        for x, y, value in [*products, *((x, x, value) for x, value, _ in squares)]:
            Q[columns[x.name], columns[y.name]] += value
        terms = [(x.name, value) for x, value in plain] + [(x.name, value) for x, _, value in squares]
    for name, value in terms:
        if name in columns:
            a[columns[name]] += value
    return a, Q


def _domains(lower: Sequence[float], upper: Sequence[float], integer: Any) -> dict[str, Any]:
    return {"lower": lower, "upper": upper, "binary": integer & (np.array(lower) >= 0) & (np.array(upper) <= 1)}


def differences(ours: Problem, theirs: Problem, tiny: float = 0.0) -> list[str]:
    """The parts that are not exactly equal, with variables matched by name. They may drop our `tiny` entries."""
    shapes = [(set(p.names), p.A.shape, p.rows) for p in (ours, theirs)]
    if shapes[0] != shapes[1]:
        return ["names or sizes"]
    column = {name: number for number, name in enumerate(theirs.names)}
    order = np.array([column[name] for name in ours.names], dtype=int)

    def same_matrix(mine: Any, other: Any, square: bool = False) -> bool:
        mine, other = sp.csr_array(mine), sp.csr_array(other)[:, order]
        other = other[order] if square else other
        gap = mine - other
        return bool(abs(gap).data.max(initial=0) <= tiny) and not gap.multiply(other).count_nonzero()

    def same_row(mine: QuadraticRow, other: QuadraticRow) -> bool:
        same_limits = (mine.lower, mine.upper) == (other.lower, other.upper)
        return same_limits and same_matrix(mine.a, other.a) and same_matrix(mine.Q, other.Q, square=True)

    same = {
        "A": same_matrix(ours.A, theirs.A),
        "Q": same_matrix(ours.Q, theirs.Q, square=True),
        "quadratic rows": all(map(same_row, ours.quadratic_rows, theirs.quadratic_rows)),
    }
    for part in ("c", "lower", "upper", "binary"):
        same[part] = np.array_equal(getattr(ours, part), getattr(theirs, part)[order])
    for part in ("row_lower", "row_upper", "constant", "sense"):
        same[part] = np.array_equal(getattr(ours, part), getattr(theirs, part))
    return [part for part, equal in same.items() if not equal]


def compare(path: Path) -> tuple[str, list[str]]:
    """The other reader's name, and the parts on which it differs."""
    ours = read(path)
    if ours.quadratic_rows:
        return "SCIP", differences(ours, read_with_scip(path))
    return "HiGHS", differences(ours, read_with_highs(path), TINY)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    # A folder with an expected.json holds awkward and broken files, which other readers get wrong.
    paths = [path for path in sorted(folder.rglob("*")) if not (path.parent / "expected.json").exists()]
    agreed, failed = {"HiGHS": 0, "SCIP": 0}, 0
    for path in (path for path in paths if format_of_name(path.name) in ("mps", "lp")):
        try:
            reader, parts = compare(path)
        except (SdpconvError, ValueError, OSError) as error:
            reader, parts = "error", [str(error)]
        if parts:
            print(f"{path}: {reader}: {', '.join(parts)}", flush=True)
            failed += 1
        else:
            agreed[reader] += 1
    print(f"{agreed['HiGHS']} files agree with HiGHS and {agreed['SCIP']} with SCIP; {failed} do not")
    return 1 if failed or not any(agreed.values()) else 0


if __name__ == "__main__":
    sys.exit(main())
