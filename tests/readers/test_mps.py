import numpy as np
import pytest

from tests.readers.support import INPUTS, MPS, assert_refused, assert_same, changed

pytestmark = pytest.mark.usefixtures("any_block_size")
INF = np.inf
SPACED = (INPUTS / "mps_fixed_spaces.mps").read_text()
W_BOUND = " UP bnd       w                  1.5\n"
RHS = "    rhs       cap                  5\n"

SAME_MODEL = {
    "no NAME": changed(MPS, "NAME          PACK\n", ""),
    "name on the next line": changed(MPS, "NAME   ", "NAME\n"),
    "everything indented": "".join(f"  {line}\n" for line in MPS.splitlines()),
    "nothing indented": "".join(f"{line.strip()}\n" for line in MPS.splitlines()),
    "all lower case": MPS.lower(),
    "comments": changed(MPS, "COLUMNS\n", "COLUMNS\n* x cost 9\n   * a note\n\n"),
    "dollar comments": changed(MPS, " 4\n", " 4 $ a note\n", " L  cap", " L  cap $load", " 1.5", " 1.5 $ kg"),
    "row named RHS": changed(MPS, "cap", "RHS", "rhs", "RHS"),
    "row named as a section with an argument": changed(MPS, "rhs ", "", "cap", "OBJSENSE"),
    "row with a dollar": changed(MPS, "cap", "$cap*"),
    "row named by a dollar": changed(MPS, "cap", "$"),
    "row named by stars, with no set name": changed(MPS, "cap", "**", "rhs ", ""),
    "marker named by a star": changed(MPS, "M1", "*"),
    "dollar comment lines": changed(MPS, "COLUMNS\n", "COLUMNS\n              $ a note\n$\n"),
    "comment after the sense": changed(MPS, "ROWS", "OBJSENSE\n MIN $ of cost\nROWS"),
    "unindented set named LAZYCONS": changed(MPS, "    rhs", "LAZYCONS"),
    "row named MARKER": changed(MPS, "cap", "MARKER"),
    "numeric row": changed(MPS, "cap", "5", "rhs ", ""),
    "markers without quotes": changed(MPS, "'", ""),
    "minimum stated": changed(MPS, "ROWS", "OBJSENSE\n MINIMIZE\nROWS"),
    "OBJSENSE beats the comment": "*SENSE:Maximize\nOBJSENSE MIN\n" + MPS,
    "PuLP's minimum": "*SENSE:Minimize\n" + MPS,
    "empty sections": changed(MPS, "BOUNDS", "RANGES\nBOUNDS", "ENDATA", "SOS\nQUADOBJ\nENDATA"),
    "a bound repeated": changed(MPS, W_BOUND, 2 * W_BOUND + " BV bnd x\n"),
    "BV with a value": changed(MPS, "UP bnd       x", "BV bnd       x"),
    "BV with a value and no set": changed(MPS, "UP bnd       x", "BV x"),
    "delayed row": changed(MPS, " L  cap", "DELAYEDROWS\n L  cap"),
    "lazy level": changed(MPS, " L  cap", "LAZYCONS 2\n L  cap"),
    "blank repeats the column": changed(MPS, "-7   cap                  4", "-7\n              cap                  4"),
}


@pytest.mark.parametrize("trait", SAME_MODEL)
def test_other_spellings_of_one_model(load, trait):
    problem = load(SAME_MODEL[trait], "mps")
    assert_same(problem, load(MPS, "mps"))
    assert not problem.warnings


@pytest.mark.parametrize(
    "name", ["RHS", "NAME", "ENDATA", "BOUNDS", "*w", "$w", "*", "w'", "1e3", "größe", "UP", "END"]
)
def test_column_names(load, name):
    problem = load(changed(MPS, " w ", f" {name} "), "mps")
    assert (problem.names[3], problem.c[3], problem.upper[3]) == (name, 1, 1.5)


def test_fixed_layout_keeps_spaces_in_names(load):
    extra = "QCMATRIX      MAX LOAD\n    BOX A     BOX A     0.1234567890123456\nENDATA"
    problem = load(changed(SPACED, "ENDATA", extra, "rhs  ", "RHS 1", "M1  ", "M 1 "), "mps")
    assert problem.names == ("BOX A", "BOX B", "BOX C", "EXTRA KG")
    assert (problem.quadratic_rows[0].Q.data, problem.quadratic_rows[0].upper) == (0.1234567890123456, 5)


@pytest.mark.parametrize(
    ("lines", "marked", "lower", "upper", "binary"),
    [
        ([], False, 0, INF, False),
        ([], True, 0, 1, True),
        (["LO 0"], True, 0, INF, False),
        (["MI"], True, -INF, INF, False),
        (["PL"], True, 0, INF, False),
        (["FX 1"], True, 1, 1, True),
        (["UP 0"], False, 0, 0, False),
        (["UP -2"], False, -INF, -2, False),
        (["UP -2", "LO 0"], False, 0, -2, False),
        (["UP 4", "MI"], False, -INF, 4, False),
        (["LI 0", "UP 1"], False, 0, 1, True),
        (["UI 1"], False, 0, 1, True),
        (["LI -1", "UI 1"], False, -1, 1, False),
        (["LO -Infinity", "up 1D20"], False, -INF, INF, False),
        (["FR 0"], False, -INF, INF, False),
        (["PL", "UP 1e30"], False, 0, INF, False),
    ],
)
@pytest.mark.parametrize("set_name", ["bnd", ""])
def test_bounds(load, lines, marked, lower, upper, binary, set_name):
    bounds = "".join(f" {line[:2]} {set_name} x {line[2:]}\n" for line in lines)
    marker = " m 'MARKER' 'INTORG'\n" * marked
    problem = load(f"ROWS\n N c\nCOLUMNS\n{marker} x c 1\nBOUNDS\n{bounds}ENDATA", "mps")
    assert (problem.lower[0], problem.upper[0], problem.binary[0]) == (lower, upper, binary)


@pytest.mark.parametrize(
    ("kind", "width", "lower", "upper"),
    [
        ("L", 2, 3, 5),
        ("L", -2, 3, 5),
        ("G", 2, 5, 7),
        ("G", -2, 5, 7),
        ("E", 2, 5, 7),
        ("E", -2, 3, 5),
        ("L", 0, 5, 5),
        ("E", 1e20, 5, INF),
        ("E", -INF, -INF, 5),
    ],
)
def test_ranges(load, kind, width, lower, upper):
    problem = load(changed(MPS, " L  cap", f" {kind}  cap", "RHS\n", f"RANGES\n cap {width}\nRHS\n"), "mps")
    assert (problem.row_lower[0], problem.row_upper[0]) == (lower, upper)


@pytest.mark.parametrize("heading", ["OBJSENSE MAXIMIZE\n", "objsense\n    max\n", "OBJSENSE\n* a note\nMAX\n"])
def test_sense_before_the_name(load, heading):
    assert load(heading + MPS, "mps").sense == "max"


def test_objname_picks_the_objective(load):
    text = changed((INPUTS / "mps_several_n_rows.mps").read_text(), "ROWS", "OBJNAME\n    report\nROWS")
    problem = load(text, "mps")
    assert (list(problem.c), problem.constant, problem.rows) == ([9, 0, 0, 0], -2, 1)
    assert problem.warnings == ("N rows other than the objective are dropped: cost",)


def test_no_objective_row_and_glpk_empty_column(load):
    problem = load("ROWS\n E r\nCOLUMNS\n x r 1\n y r 0 $ empty column\nENDATA", "mps")
    assert (list(problem.c), problem.A.toarray().tolist()) == ([0, 0], [[1, 0]])


@pytest.mark.parametrize("value", [0, 1])
def test_gurobi_fixed_binary(load, value):
    problem = load(changed(MPS, " UP bnd       x                    1", f" FX bnd x {value}\n BV bnd x"), "mps")
    assert (problem.lower[0], problem.upper[0], problem.binary[0]) == (value, value, True)
    assert "leaves it fixed" in problem.warnings[0]


def test_glpk_constant_gets_a_warning(load):
    problem = load("* Non-zeros:  4\n* Format:     Fixed MPS\n" + changed(MPS, RHS, " rhs cost 7\n"), "mps")
    assert problem.constant == -7
    assert "GLPK" in problem.warnings[0]


def test_user_cuts_are_dropped(load):
    problem = load(changed((INPUTS / "mps_lazycons.mps").read_text(), "LAZYCONS", "USERCUTS"), "mps")
    assert_same(problem, load(MPS, "mps"))
    assert "user cuts" in problem.warnings[0]


@pytest.mark.parametrize(
    "section", ["QUADOBJ\n x x 4\n y x 3", "QSECTION cost\n x x 4 y 3", "QMATRIX\n x x 4\n x y 3\n y x 3"]
)
def test_quadratic_objectives(load, section):
    problem = load(changed(MPS, "ENDATA", f"{section}\nENDATA"), "mps")
    assert problem.Q.toarray()[:2, :2].tolist() == [[2, 1.5], [1.5, 0]]


@pytest.mark.parametrize("name", ["*", "$", "$w"])
def test_quadratic_entries_that_look_like_comments(load, name):
    text = changed(MPS, " w ", f" {name} ", "ENDATA", f"QUADOBJ\n {name} x 2\n y y 2 {name} 4\nENDATA")
    assert load(text, "mps").Q.toarray()[3].tolist() == [1, 2, 0, 0]


def test_qsection_of_a_row_is_halved_as_mosek_writes_it(load):
    problem = load(changed(MPS, "ENDATA", "QSECTION cap\n x x 6\n y x 5\nENDATA"), "mps")
    assert problem.quadratic_rows[0].Q.toarray()[:2, :2].tolist() == [[3, 2.5], [2.5, 0]]


def test_qcmatrix_from_mosek_gets_a_warning(load):
    text = changed(MPS, "ROWS", "* Written by MOSEK version 11.2.9\nROWS", "ENDATA", "QCMATRIX cap\n x x 6\nENDATA")
    problem = load(text, "mps")
    assert problem.quadratic_rows[0].Q.data == 6
    assert "MOSEK may mean half" in problem.warnings[0]


def test_fixed_layout_with_a_comment_after_a_row(load):
    text = changed(SPACED, " L  MAX LOAD", " L  MAX LOAD  $ at most five kilograms")
    assert_same(load(text, "mps"), load(SPACED, "mps"))


def test_qcmatrix_with_one_triangle_is_read_as_it_stands(load):
    problem = load(changed(MPS, "ENDATA", "QCMATRIX cap\n x y 3\nENDATA"), "mps")
    assert problem.quadratic_rows[0].Q.toarray()[0, 1] == 1.5
    assert "one triangle" in problem.warnings[0]


def test_warnings_are_gathered(load):
    columns, bounds = ("".join(line.format(k) for k in range(50)) for line in (" x{} c 1\n", " UI b x{} -1\n"))
    problem = load(f"ROWS\n N c\nCOLUMNS\n{columns}BOUNDS\n{bounds}ENDATA\nnotes", "mps")
    assert len(problem.warnings) == 3
    assert sum(text.endswith("x0, x1, x2 and 47 more") for text in problem.warnings) == 2


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("BOUNDS", "BOUNDZ", 14, "unknown section 'BOUNDZ'"),
        ("ROWS", "REFROW\n cap\nROWS", 2, "unknown section 'REFROW'"),
        ("ROWS", "OBJSENSE\n UP\nROWS", 2, "MIN or MAX"),
        ("ROWS", "OBJSENSE MIN\nOBJSENSE MAX\nROWS", 3, "contradicts"),
        ("ROWS", "OBJNAME cap\nROWS", 2, "not an N row"),
        (" L  cap", " X  cap", 4, "row type 'X'"),
        (" L  cap", " L  cap\n G  cap", 5, "duplicate row 'cap'"),
        (" N  cost", " N  cost 2 1 0 0", 3, "multiple objectives"),
        ("-5", "-5,0", 8, "'-5,0' is not a number"),
        ("-5", "1_0", 8, "not a number"),
        ("-5", "\u0665", 8, "not a number"),
        ("-5", "1e999", 8, "infinite"),
        ("-5", "", 8, "too few or too many"),
        ("INTEND", "SOSORG", 10, "SOS"),
        ("INTEND", "INTENT", 10, "unknown row"),
        ("RHS\n", " m 'MARKER' 'INTORG'\n w cap 1\nRHS\n", 13, "first continuous"),
        ("RHS\n", " x cost 0\nRHS\n", 12, "duplicate entry for column 'x' in row 'cost'"),
        (RHS, 2 * RHS, 14, "duplicate RHS entry for row 'cap'"),
        (RHS, RHS + " other cost 1\n", 14, "second RHS set"),
        (RHS, " rhs cap -1e30\n", 13, "infinite right-hand side"),
        (RHS, " rhs cost 1e30\n", 13, "infinite right-hand side"),
        (RHS, " rhs cap\n", 13, "unknown row 'rhs'"),
        (W_BOUND, " UP bnd v 1\n", 18, "unknown column 'v'"),
        (W_BOUND, " UP bnd w\n", 18, "unknown column 'bnd'"),
        (W_BOUND, " XX bnd w 1\n", 18, "bound type 'XX'"),
        (W_BOUND, " UP two w 1\n", 18, "second BOUNDS set"),
        (W_BOUND, " LO bnd w 1e30\n", 18, "infinite lower bound"),
        (W_BOUND, W_BOUND + " FR bnd w\n", 19, "contradictory upper bounds"),
        (W_BOUND, " FX bnd w 2\n BV bnd w\n", 19, "contradictory lower bounds"),
        ("ENDATA", "QMATRIX\n x y 1\nENDATA", 20, "mirror"),
        ("ENDATA", "QUADOBJ\n x y 1\n x y 1\nENDATA", 21, "duplicate QUADOBJ"),
        ("ENDATA", "QUADOBJ\n x x 1\nQMATRIX\n y y 1\nENDATA", 21, "second quadratic section"),
        ("ENDATA", "QCMATRIX cap\n x x 1\n x x 2\nENDATA", 21, "duplicate QCMATRIX"),
        ("ENDATA", "QCMATRIX cap\n x x 1\n x x 1\n x x 1\nENDATA", 22, "duplicate QCMATRIX"),
        ("ENDATA", "QCMATRIX cup\n x x 1\nENDATA", 19, "unknown row 'cup'"),
        ("ENDATA", "QCMATRIX cost\n x x 1\nENDATA", 19, "scale"),
        ("ENDATA", "QSECTION cap\n x y 1\n y x 1\nENDATA", 21, "both triangles"),
        ("ENDATA", "PWLOBJ\n w 0 1\nENDATA", 19, "piecewise-linear"),
        ("ENDATA", "ENDATA\nQUADOBJ\n x x 1\nENDATA", 20, "follows ENDATA"),
    ],
)
def test_refusals(load, old, new, line, cause):
    assert_refused(load, changed(MPS, old, new), "mps", line, cause)


def test_a_fault_in_fixed_layout_is_reported_on_its_own_line(load):
    assert_refused(load, changed(SPACED, "bnd       BOX C", "bnd       BOX D"), "mps", 17, "unknown column 'BOX.D'")


def test_a_bound_that_reads_two_ways_is_refused(load):
    assert_refused(
        load, "ROWS\n N c\nCOLUMNS\n 1 c 1\n 2 c 1\nBOUNDS\n BV 2 1\nENDATA", "mps", 7, "set name or a column"
    )
