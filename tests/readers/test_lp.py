import numpy as np
import pytest

from sdpconv.errors import InputError
from tests.readers.support import LP, assert_refused, assert_same, changed

pytestmark = pytest.mark.usefixtures("any_block_size")
INF = np.inf
ROW = "cap: 4 x + 3 y + 2 z - w <= 5"

PYOMO = """\\* Source Pyomo model name=unknown *\\

min
cost:
-7 x
-5 y
-3 z
+1 w

s.t.

c_u_cap_:
+4 x
+3 y
+2 z
-1 w
<= 5

bounds
   0 <= x <= 1
   0 <= y <= 1
   0 <= z <= 1
   0 <= w <= 1.5
binary
  x
  y
  z
end
"""

SAME_MODEL = {
    "Pyomo": PYOMO,
    "JuMP": "minimize\nobj: -7 x - 5 y + -3 z + 1 w\nsubject to\ncap: 4 x + 3 y + 2 z - 1 w <= 5\n"
    "Bounds\nx free\n0 <= w <= 1.5\n-infinity <= y <= +infinity\nBinary\nx\ny\nz\nEnd",
    "no spaces": "min\n-7x-5y-3z+w\nst\n4x+3y+2z-w<=5\nbounds\nw<=1.5\nbin\nx y z\nend",
    "content beside the headings": "min: -7x-5y-3z+w\nst -w+4x+3y+2z<5\nbound -0<=w<=1.5\nbin x y z\nend",
    "colons after the headings": changed(LP, "Minimize", "Minimize:", "Subject To", "subject  to:"),
    "such that": changed(LP, "Subject To", "Such That", "Minimize", "MINIMUM", "End", "END"),
    "all indented": "".join(f"\t{line}\n" for line in LP.splitlines()),
    "none indented": "".join(f"{line.strip()}\n" for line in LP.splitlines()),
    "one word a line": changed(LP, ROW, ROW.replace(" ", "\n ").replace("<=\n", "<=")),
    "right side on the next line": changed(LP, "<= 5", "<=\n 5"),
    "comments": changed(LP, " + 3 y", " \\ End + 9 y\n + 3 y"),
    "stars": changed(LP, "4 x", "4*x", "3 y", "3 * y"),
    "exponents": changed(LP, "4 x", "0.4e+1x", "3 y", "30.E-1 y", "1.5", ".15e1"),
    "empty sections": changed(LP, "End", "gen\nsemi\nSOS\nLazy Constraints\nEnd"),
    "lazy level": changed(LP, "Subject To", "Subject To\nLazy Constraints 2"),
    "bounds last": changed(LP, "Bounds\n w <= 1.5\n", "", "End", "Bounds\n 1.5 >= w\nEnd"),
    "integers within [0, 1]": changed(LP, "Binary", " x <= 1 y <= 1\n 1 >= z >= 0\nIntegers"),
    **{
        f"row named {name}": changed(LP, "cap:", f"{name}:")
        for name in ("1", "c-1", "end", "max", "st", "bounds", "c[1,2] ")
    },
}


@pytest.mark.parametrize("trait", SAME_MODEL)
def test_other_spellings_of_one_model(load, trait):
    problem = load(SAME_MODEL[trait], "lp")
    assert_same(problem, load(LP, "lp"))
    assert not problem.warnings


NAMES = ["x(1)", "x(1,_a)", "x[-1]", "x[a][b]", "y(a-b)", "x(1)#0", "~r_1", "a.b", "größe", "#1", "e", "E9"]
LIKE_KEYWORDS = ["inflow", "infinity2", "nano", "free", "bin", "gen", "end", "st", "max", "bounds", "sos"]


@pytest.mark.parametrize("name", NAMES + LIKE_KEYWORDS)
def test_variable_names(load, name):
    text = f"min\n {name} + 2 {name}\nst\n {name} + [ {name}^2 ] >= 1\nbounds\n {name} free\ngen\n {name}\nend"
    problem = load(text, "lp")
    assert (problem.names, problem.c[0], problem.lower[0], problem.rows) == ((name,), 3, -INF, 1)
    assert problem.warnings == (f"integer variables that are not binary are relaxed to continuous: {name}",)


@pytest.mark.parametrize("name", LIKE_KEYWORDS)
@pytest.mark.parametrize("indent", ["", " "])
def test_an_objective_that_is_one_variable(load, name, indent):
    problem = load(f"Minimize\n{indent}{name}\nSubject To\n c: {name} >= 1\nEnd", "lp")
    assert (problem.names, list(problem.c)) == ((name,), [1])


def test_a_row_that_begins_with_st_on_a_line_of_its_own(load):
    assert load("min\n x\nst\n x >= 1\n st\n + x >= 2\nend", "lp").A.toarray().tolist() == [[1, 0], [1, 1]]


def test_a_halved_bracket_in_a_row_as_mosek_writes_it(load):
    problem = load("min\n x + y\nst\n c: [ + 6 x ^ 2 ]/2 - [ 10 y * x ]/2 + [ y^2 ] <= 9\nend", "lp")
    assert problem.quadratic_rows[0].Q.toarray().tolist() == [[3, -2.5], [-2.5, 1]]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("x + 2 <= y - 3", [(-INF, 1, -1, -5)]),
        ("5 <= x + y", [(5, 1, 1, INF)]),
        ("c: 5 = x - 1", [(6, 1, 0, 6)]),
        ("c: 7 >= x + 1 >= -2", [(-3, 1, 0, 6)]),
        ("c: -inf <= x <= 1e30", [(-INF, 1, 0, INF)]),
        ("c: x - x + 0 y == 0", [(0, 0, 0, 0)]),
        ("c: >= -1", [(-1, 0, 0, INF)]),
        (">= -1\n x <= 2\n = 0", [(-1, 0, 0, INF), (-INF, 1, 0, 2), (0, 0, 0, 0)]),
        ("x <-5", [(-INF, 1, 0, -5)]),
        ("c: 0 <= 1", [(-INF, 0, 0, 1)]),
        ("c: x <= 5\n + y", [(-INF, 1, -1, 5)]),
        ("c: 1 <= x\n + y <= 2", [(1, 1, 1, 2)]),
        ("c: 1 <= x + y\n <= 2", [(1, 1, 1, 2)]),
        ("c: x <= 1 d: y >= 2", [(-INF, 1, 0, 1), (2, 0, 1, INF)]),
        ("x <= 5\n y >= 2", [(-INF, 1, 0, 5), (2, 0, 1, INF)]),
        ("x <= 5\n - y\n + x >= 2", [(-INF, 1, 0, 5), (2, 1, -1, INF)]),
        ("x <= y + 5\n y >= 2", [(-INF, 1, -1, 5), (2, 0, 1, INF)]),
        ("x <= y\n - y >= 2", [(-INF, 1, -1, 0), (2, 0, -1, INF)]),
        ("1 <= x\n y <= 2", [(1, 1, 0, INF), (-INF, 0, 1, 2)]),
        ("1 <= x <= 2\n -3 <= y <= 4", [(1, 1, 0, 2), (-3, 0, 1, 4)]),
    ],
)
def test_rows(load, text, rows):
    problem = load(f"min\n x + y\nst\n {text}\nend", "lp")
    assert np.column_stack([problem.row_lower, problem.A.toarray(), problem.row_upper]).tolist() == list(
        map(list, rows)
    )


@pytest.mark.parametrize(
    "terms",
    [
        "[ 2 x ^ 2 - 6 x * y ]",
        "[2x^2-6x*y]",
        "+ [ 2 x * x - 2 x * y - 4 y * x ]",
        "- [ 6 x * y - 2 x ^2 ]",
        "[\n 2\n x^2 ]{half} - [ 6 x *\n y\n ]",
    ],
)
def test_quadratic_terms(load, terms):
    objective, row = terms.format(half="/2") + " / 2", terms.format(half="")
    problem = load(f"min\n {objective} + y\nst\n c: y >= {row}\nlazy constraints\n {row} <= 1\nend", "lp")
    above, below = problem.quadratic_rows
    assert problem.Q.toarray().tolist() == [[1, -1.5], [-1.5, 0]]
    assert below.Q.toarray().tolist() == (-above.Q).toarray().tolist() == [[2, -3], [-3, 0]]
    assert (above.a.toarray().tolist(), above.lower, below.upper) == ([[0, 1]], 0, 1)


@pytest.mark.parametrize(
    ("text", "lower", "upper"),
    [
        ("x >= -1e20", -INF, INF),
        ("-INF <= x <= - 2", -INF, -2),
        ("x Free\n x <= 3", -INF, 3),
        ("2 = x", 2, 2),
        ("x <= 3\n x <= 3\n x > 1", 1, 3),
        ("x <= -1", 0, -1),
        ("x <= 5\nbinary\n x", 0, 1),
        ("x >= 1\nbinary\n x", 1, 1),
    ],
)
def test_bounds(load, text, lower, upper):
    problem = load(f"min\n x\nbounds\n {text}\nend", "lp")
    assert (problem.lower[0], problem.upper[0]) == (lower, upper)


@pytest.mark.parametrize("objective", ["min\n", "max\n obj:\n", "min\n obj: 0\n", ""])
def test_no_objective(load, objective):
    problem = load(f"{objective}subject to\n x >= 1\nend", "lp")
    assert (list(problem.c), problem.constant, problem.rows) == ([0], 0, 1)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("w <= 1.5", "W <= 1.5", "misspelt: W"),
        ("x y z", "x y zz", "misspelt: zz"),
        ("w <= 1.5", "w <= -1", "leaves the lower bound at 0: w"),
        ("<= 5", "<= capacity", "appear nowhere else: capacity"),
        ("3 y", "y/2", "no division: y/2"),
        ("Bounds", "User Cuts\n x + y <= 1\nBounds", "user cuts are dropped"),
        ("Subject To", "\\* constant term = 7 *\\\nSubject To", "constant 7, which GLPK"),
        ("3 y", "3 y_-1 + y", "take each for one name: y_-1"),
        ("3 y", "3 y + 3 ship_NY-LA", "take each for one name: ship_NY-LA"),
        ("3 y", "3 y + 1_flow", "take each for one name: 1_flow"),
        ("3 y", "3 y + s+ - 2 s-\n + y", "take each for one name: s+, s-"),
        ("w\nSubject To\n cap:", "w + 2nd\nSubject To\n cap: 2nd +", "take each for one name: 2nd"),
        ("End", "End\nwritten on Monday", "after End"),
    ],
)
def test_likely_slips_get_a_warning(load, old, new, warning):
    problem = load(changed(LP, old, new), "lp")
    assert len(problem.warnings) == 1
    assert warning in problem.warnings[0]
    assert problem.rows == 1


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("Minimize", "Minimze", 1, "must begin with"),
        ("Minimize", "Minimize multi-objectives", 1, "multiple objectives"),
        ("Bounds", "Maximize\n x\nBounds", 5, "out of order"),
        ("+ w\n", "+ 2\n gen\n x\n", 5, "out of order"),
        ("Subject To", "Constraints", 4, "cannot stand in the objective"),
        ("Bounds", "Limits", 6, "no sign"),
        ("Bounds", "Extra\n c: x <= 1\nBounds", 5, "'Extra' is an unknown section"),
        ("Bounds", "Bounds:", 5, "heading or a row's name"),
        ("Binary", "Booleans", 7, "unknown section"),
        ("End", "Reals\n w\nEnd", 9, "unknown section 'Reals'"),
        ("End", "End\nGeneral\n w\nEnd", 10, "follows End"),
        ("+ w\n", "+ [ x * y ]\n", 2, "no /2"),
        ("+ w\n", "+ [ x * y ]/4\n", 2, "cannot read '/4'"),
        ("+ w\n", "+ 2 [ x * y ]/2\n", 2, "no sign"),
        ("+ w\n", "+ inf\n", 2, "not finite"),
        ("- w", "+ x * y", 4, "outside brackets"),
        ("- w", "+ [ x^2 + y ]", 4, "inside brackets"),
        ("- w", "+ [ x^3 ]", 4, r"cannot read '\^3'"),
        ("- w", "+ [ x * y * z ]", 4, "cannot read"),
        ("- w", "+ [ x^2", 4, "not closed"),
        ("- w", "]", 4, "no partner"),
        ("3 y", "3,5 y", 4, "cannot read ',5'"),
        ("3 y", "1/2 y", 4, "cannot read '/2'"),
        ("3 y", "3 (y + x)", 4, "cannot read"),
        ("3 y", "1e999 y", 4, "not finite"),
        ("+ 3 y", "3 y", 4, "no sign"),
        ("<= 5", "<= NaN", 4, "not a number"),
        ("<= 5", "<= -inf", 4, "infinite limit"),
        ("<= 5", "<= 5 000", 4, "no sign"),
        ("<= 5", "<=", 4, "each side"),
        ("<= 5", "", 4, "no comparison"),
        ("<= 5", "<> 5", 4, "each side"),
        ("<= 5", "<= 5;", 4, "cannot read ';'"),
        (ROW, "c: 1 <= x >= 0", 4, "both be"),
        (ROW, "c: y <= x <= 1", 4, "outside a range"),
        (ROW, "c: 0 <= x <= 1 <= 2", 4, "more than two"),
        (ROW, "1 <= x\n - y <= 2", 5, "continue the range"),
        (ROW, "x <= y\n + z\n - w >= 0", 5, "continue the row"),
        (ROW, "s: S1:: x:1 y:2", 4, "SOS"),
        ("End", "  Reals\n  w\nEnd", 9, "unknown section 'Reals'"),
        ("End", " n.n.\n w\nEnd", 9, "unknown section 'n.n.'"),
        ("End", "type_2\n w\nEnd", 9, "unknown section 'type_2'"),
        ("Bounds", "Extra\n - x + y <= 1\nBounds", 5, "unknown section 'Extra'"),
        ("Binary\n x y z", "bin\n x y\n gen\n z", 9, "heading or a variable"),
        (" x y z", "x\ny\nint\nz", 10, "heading or a variable"),
        ("x y z", "x y z ship_NY-LA", 8, "not a variable's name"),
        ("w <= 1.5", "w <= 1,5", 6, "not a bound"),
        ("w <= 1.5", "2 w <= 3", 6, "not a bound"),
        ("w <= 1.5", "0 <= w >= 3", 6, "not a bound"),
        ("w <= 1.5", "w >= inf", 6, "infinite bound"),
        ("w <= 1.5", "w <= 1\n w = 2", 7, "contradictory bounds"),
        ("w <= 1.5", "w <= 1\n w free", 7, "then free"),
        ("- 7 x", "\u2212x", 2, "cannot be a variable's name"),
        ("2 z", "2 z\xb2", 4, "cannot be a variable's name"),
        ("x y z", "x y z inf", 8, "'inf' cannot be"),
        ("x y z", "x, y, z", 8, "'x,' cannot be"),
        ("x y z", "x y z <= 1", 8, "not a variable's name"),
    ],
)
def test_refusals(load, old, new, line, cause):
    assert_refused(load, changed(LP, old, new), "lp", line, cause)


def test_a_listed_variable_that_may_be_a_heading_is_refused(load):
    assert_refused(load, "min\n gen + x\nBinaries\ngen\nx\nEnd", "lp", 4, "heading or the variable")


@pytest.mark.parametrize("name", ["gen", "int", "bin", "sos"])
def test_an_unused_binary_called_like_a_heading(load, name):
    problem = load(changed(LP, "x y z", f"x\n {name}\n y z"), "lp")
    assert (problem.binaries, problem.names[-1]) == (4, name)
    assert f"'{name}' under Binary is read as a variable" in problem.warnings[0]


SIGNATURES = [
    "\\ Model m\n\\ LP format - for model browsing. Use MPS format to capture full model detail.\n",
    "\\Generated by Cardinal Operations\n\n",
    "\\ SCIP STATISTICS\n",
]


@pytest.mark.parametrize("signature", SIGNATURES, ids=["Gurobi", "COPT", "SCIP"])
@pytest.mark.parametrize("name", ["buy_2024-01-05", "y_-1", "1_flow", "s+", "-z", "A->B", "x:1", "a\\b", "1e", "a,"])
def test_writers_that_space_their_operators_may_use_any_name(load, signature, name):
    rows = f" r-1: - {name} -2 {name} + [ {name} ^2 - 3 {name} * {name} ] >= -1e+01"
    problem = load(f"{signature}min\n {name} + 2\n {name}\nst\n{rows}\nbounds\n -inf <= {name} <= 4\nend", "lp")
    (row,) = problem.quadratic_rows
    assert (problem.names, problem.c[0], problem.upper[0], problem.warnings) == ((name,), 3, 4, ())
    assert (row.a.data, row.Q.data, row.lower) == (-3, -2, -10)


def test_such_a_writers_file_after_a_person_has_edited_it(load):
    text = SIGNATURES[0] + LP
    assert_same(load(changed(text, ROW, "cap: 4x+3y+2z-w<=5"), "lp"), load(LP, "lp"))
    assert "not as arithmetic: 4x+3y" in load(changed(text, "4 x + 3 y", "4x+3y"), "lp").warnings[0]
    assert "read as constants" in load(changed(text, "cap:", "cap: 12 +"), "lp").warnings[0]
    assert_refused(load, changed(text, ROW, "cap: x+y<=1", "+ w", "+ w + a-b"), "lp", 6, "no comparison")


def test_lp_solve_without_comments(load):
    assert_refused(load, "max: 3x + 2y;\nc1: x + y <= 4;\nint x;\n", "lp", 1, "lp_solve")


def test_terms_that_overflow(load):
    with pytest.raises(InputError, match=r"model\.lp: terms add up to infinity"):
        load("min\n 1e308 x + 1e308 x\nend", "lp")
