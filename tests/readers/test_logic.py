"""Logical constraints: what is read has the feasible points of the definition."""

from itertools import combinations

import numpy as np
import pytest

from sdpconv.errors import LimitError
from tests.readers.logical_models import FEATURES, INTEGER, assert_states, feasible, random_spec
from tests.readers.support import LP, MPS, assert_refused, assert_same, changed

GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
ROW = "cap: 4 x + 3 y + 2 z - w <= 5"


def as_lp(spec):
    """In Gurobi's layout, which CPLEX's is like."""
    x = spec.names

    def terms(a):
        return " ".join(f"{'+-'[int(value < 0)]} {abs(value)} {x[j]}" for j, value in enumerate(a) if value)

    lines = [spec.sense, f" {terms(spec.c)} + {spec.constant}", "Subject To"]
    lines += [f" r{k}: {terms(a)} {sign} {b}" for k, (a, sign, b) in enumerate(spec.rows)]
    lines += [f" i: {x[z]} = {v} {arrow} {terms(a)} {sign} {b}" for z, v, arrow, (a, sign, b) in spec.indicators]
    lines += ["Bounds", *(f" {low} <= {name} <= {up}" for low, name, up in zip(spec.lower, x, spec.upper, strict=True))]
    lines += ["Binaries", " " + " ".join(x[:3]), "Generals", f" {x[INTEGER]}"]
    lines += ["Semi-continuous", *(f" {x[j]}" for j in spec.semi), "SOS"]
    for width, columns, weights in spec.sets:
        lines += [f" s: S{width} ::", *(f" {x[j]}:{weight}" for j, weight in zip(columns, weights, strict=True))]
    lines += ["General Constraints"]
    lines += [f" g: {x[r]} = {gate} ( {x[first]} , {x[second]} )" for gate, r, (first, second) in spec.gates]
    return "\n".join([*lines, "End"])


def as_mps(spec):
    x, rows = spec.names, spec.rows + [indicator[3] for indicator in spec.indicators]
    kinds = {"<=": "L", ">=": "G", "=": "E", "->": "IF", "<-": "OI", "<->": "FF"}
    lines = [f"OBJSENSE {spec.sense}", "ROWS", " N c", *(f" {kinds[row[1]]} r{k}" for k, row in enumerate(rows))]
    lines += ["COLUMNS", " m 'MARKER' 'INTORG'"]
    for j, name in enumerate(x):
        lines += [f" {name} c {spec.c[j]}", *(f" {name} r{k} {row[0][j]}" for k, row in enumerate(rows))]
        lines += [" m 'MARKER' 'INTEND'"] * (j == INTEGER)
    lines += ["RHS", f" c {-spec.constant}", *(f" r{k} {row[2]}" for k, row in enumerate(rows)), "BOUNDS"]
    for j, name in enumerate(x):
        lines += [f" LO b {name} {spec.lower[j]}", f" {'SC' if j in spec.semi else 'UP'} b {name} {spec.upper[j]}"]
    lines += ["SOS"]
    for width, columns, weights in spec.sets:
        lines += [f" S{width} s", *(f"  {x[j]} {weight}" for j, weight in zip(columns, weights, strict=True))]
    lines += ["INDICATORS"]
    lines += [f" {kinds[arrow]} r{k} {x[z]} {v}" for k, (z, v, arrow, _) in enumerate(spec.indicators, len(spec.rows))]
    lines += ["GENCONS"]
    for gate, result, operands in spec.gates:
        lines += [f" {gate} g", *(f"  {x[j]}" for j in (result, *operands))]
    return "\n".join([*lines, "ENDATA"])


@pytest.mark.parametrize("feature", FEATURES)
def test_each_kind_alone_and_with_others_against_its_definition(load, feature):
    rng = np.random.default_rng(FEATURES.index(feature))
    for others in (0, 0, 0, 0, 1, 2):
        spec = random_spec(rng, [feature, *rng.choice(FEATURES[:6], others)], quadratic=False)
        problem = load(as_lp(spec), "lp")
        assert_states(problem, spec)
        assert_states(load(as_mps(spec), "mps"), spec)
        assert [text[:16] for text in problem.warnings if "relaxed" not in text] == ["restated exactly"]


@pytest.mark.usefixtures("any_block_size")
def test_awkward_names_in_each_kind(load):
    names = ["on-1", "2_off", "a->b", "n:1", "s+", "x[1,2]", "y_-1"]
    spec = random_spec(np.random.default_rng(0), ["->", "<->", "SOS2", "semi", "OR"], names, quadratic=False)
    assert assert_states(load(GUROBI + as_lp(spec), "lp"), spec) == names


def one_set(width, size, bounds):
    names = [f"x{number}" for number in range(size)]
    limits = "".join(f" {bounds.format(name)}\n" for name in names)
    members = " ".join(f"{name}:{weight}" for weight, name in enumerate(names))
    return f"min\n {' + '.join(names)}\nbounds\n{limits}sos\n s: S{width}:: {members}\nend"


@pytest.mark.parametrize("bounds", ["{} free", "{} <= 2"])
@pytest.mark.parametrize(("width", "size"), [(1, 21), (2, 21), (1, 33), (2, 33), (2, 34)])
def test_a_large_set_allows_the_same_supports_with_few_rows(load, width, size, bounds):
    problem = load(one_set(width, size, bounds), "lp")
    supports = [(), *combinations(range(size), 1), *combinations(range(size), 2), (4, 5, 6)]
    points = np.array([np.isin(np.arange(size), support) for support in supports]) * 2.0
    if "free" in bounds:
        points[:, 1::2] *= -1
    allowed = [not support or support[-1] - support[0] < width for support in supports]
    assert feasible(problem, points, range(size)).tolist() == allowed
    assert problem.rows <= size + 2 and problem.variables <= size + 6


def test_a_large_sos1_of_binaries_is_one_row(load):
    text = changed(one_set(1, 500, "{} <= 1"), "sos", f"binary\n {' '.join(f'x{k}' for k in range(500))}\nsos")
    problem = load(text, "lp")
    assert (problem.variables, problem.rows, problem.A.sum(), problem.row_upper[0]) == (500, 1, 500, 1)


def test_new_binaries_have_names_of_their_own_and_count_towards_the_limit(load):
    text = one_set(1, 21, "{} free").replace("x0", "_logic1")
    problem = load(text, "lp")
    assert problem.names[-1] == "__logic5"
    assert problem.warnings == (
        "restated exactly as linear and quadratic rows: 1 SOS1 set, with 5 new binary variables",
    )
    with pytest.raises(LimitError, match="26 variables"):
        load(text, "lp", max_variables=25)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("z = 1 -> x + y <= 1\nbounds\n x <= 4\n y <= 2", [[1, 1, 5, 6]]),
        ("z = 0 -> x - y >= 1\nbounds\n y <= 2", [[-1, 1, -3, -1]]),
        ("z = 1 -> x + y <= 1\nbounds\n x <= 4", []),
        ("z = 1 -> x + y <= 1\nbounds\n x <= 4\n y <= 1e15", []),
        ("z = 1 -> x <= 1\nbounds\n 2 <= x <= 4\nsemi\n x", [[1, 0, 3, 4]]),
        ("\nbounds\n -1 <= x <= 4\n -2 <= y <= 2\nsos\n S1:: x:1 y:2", [[0.5, 1, 0, 2], [-1, -0.5, 0, 1]]),
    ],
)
def test_linear_rows_where_the_bounds_allow(load, text, rows):
    problem = load(f"min\n x + y + z\nst\n {text}\nbinary\n z\nend", "lp")
    assert np.column_stack([problem.A.toarray(), problem.row_upper]).tolist() == rows


def test_rounding_never_tightens_a_big_m_row(load):
    for reach in np.random.default_rng(0).uniform(1e6, 1e8, 10).tolist():
        problem = load(f"min\n x\nst\n z = 1 -> x <= 0.1\nbounds\n x <= {reach}\nbinary\n z\nend", "lp")
        assert problem.row_upper[0] - problem.A[0, 1] >= 0.1


@pytest.mark.parametrize(
    ("bounds", "allowed"), [("-3 <= x <= -2", [-3, -2, 0]), ("-1 <= x <= 1", [-1, 0, 1]), ("3 <= x <= 2", [0])]
)
def test_semicontinuous_on_other_sides_of_0(load, bounds, allowed):
    problem = load(f"min\n x\nbounds\n {bounds}\nsemis\n x\nend", "lp")
    assert [x for x in range(-4, 5) if problem.violation([x]) == 0] == allowed


SET = "SOS\n s: S2:: x:1 y:2 z:3\nEnd"
SEMI = changed(LP, "w <= 1.5", "1 <= w <= 1.5", "End", "Semi-Continuous\n w\nEnd")
INDICATOR = changed(LP, "cap:", "cap: x = 0 ->")
GATE = changed(LP, "End", "General Constraints\n g: x = OR ( y , z )\nEnd")
XPRESS = "\\FICO Xpress v9.9.1\n"
W_BOUND = " UP bnd       w                  1.5"
SPELLINGS = [
    (changed(LP, "End", SET), "lp", changed(LP, "End", "sos\n\ns : s2 :: z : 3e1\n x : -1 y : 2.5\nEnd")),
    (changed(LP, "End", SET), "lp", XPRESS + changed(LP, "Bounds", "SOS1: - x + 0 y\n + z = S2\nBounds")),
    (changed(LP, "End", SET), "mps", changed(MPS, "ENDATA", "SOS\n S2 SOS s 1\n  x\n  y\n  z\nENDATA")),
    (changed(LP, "End", SET), "mps", changed(MPS, "RHS\n", "SETS\n S2 S1\n  S1 z 3 y 2\n  S1 x 1\nRHS\n")),
    (
        changed(LP, "End", SET),
        "mps",
        changed(MPS, "\n    x ", "\n S2 s 'MARKER' 'SOSORG'\n x ", "\n    w ", "\n e 'MARKER' 'SOSEND'\n w "),
    ),
    (SEMI, "lp", changed(LP, "End", "s.c.\n w >= 1\nEnd")),
    (SEMI, "mps", "* FICO Xpress v9.9.1\n" + changed(MPS, W_BOUND, " SC bnd w 1.5")),
    (changed(SEMI, " <= 1.5", ""), "mps", changed(MPS, W_BOUND, " LO bnd w 1\n SC bnd w")),
    (INDICATOR, "lp", changed(LP, "cap: ", "x=0->")),
    (INDICATOR, "lp", changed(LP, "cap:", "cap:\n x = 0.0\n ->\n")),
    (INDICATOR, "lp", changed(LP, ROW, "", "End", f"General Constraints\n{ROW}\nEnd", "cap:", " g: x = 0 ->")),
    (GATE, "lp", changed(GATE, "g: x = OR ( y , z )", "x=or(y,z)")),
    (GATE, "lp", changed(GATE, "y ,", "y\n ,")),
]


@pytest.mark.usefixtures("any_block_size")
@pytest.mark.parametrize(("plain", "suffix", "other"), SPELLINGS, ids=range(len(SPELLINGS)))
def test_other_spellings(load, plain, suffix, other):
    assert_same(load(other, suffix), load(plain, "lp"))


def test_fixed_layout_with_spaces_in_the_names_of_logical_constraints(load):
    logic = "SOS\n S1 set\n    x         1\n    y         2\nINDICATORS\n IF cap       z         1\n"
    text = changed(MPS, "ENDATA", f"{logic}GENCONS\n OR g\n    z\n    x  \n    y\nENDATA")
    spaced, plain = load(changed(text, " x  ", " x 1"), "mps"), load(changed(text, " x  ", " x_1"), "mps")
    assert (spaced.names[0], spaced.rows, (spaced.A != plain.A).nnz) == ("x 1", plain.rows, 0)


def test_members_called_like_sections(load):
    text = changed(
        MPS, "ENDATA", "GENCONS\n AND g\n  x \n  y \n  z \nENDATA", " x ", " SOS ", " y ", " AND ", " z ", " RHS "
    )
    assert load(text, "mps").rows == 4


def test_only_a_member_that_appears_nowhere_else_may_be_misspelt(load):
    text = changed(LP, "Binary", " u <= 1\nBinary", "End", "SOS\n S1:: u:1 v:2\nEnd")
    assert load(text, "lp").warnings[0].endswith("misspelt: v")


def test_a_variable_called_s1_is_no_set(load):
    problem = load("min\n S1\nst\n c: x + 2 y = S1\nend", "lp")
    assert (problem.A.toarray().tolist(), problem.warnings) == ([[-1, 1, 2]], ())


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        (ROW, "c: w = 1 -> x <= 0", 4, "'w' must be binary"),
        (ROW, "c: x = 2 -> w <= 1", 4, "cannot read this indicator"),
        (ROW, "c: y + x = 1 -> w <= 1", 4, "cannot read this indicator"),
        (ROW, "c: x = 1 <-> w <= 1", 4, "'<->' on continuous variables has no exact form"),
        (ROW, "c: x = 1 -> [ w^2 ] <= 1", 4, "indicator constraints must be linear"),
        (ROW, "c: x + 2 y = S1", 4, "may be a variable, or mark an SOS"),
        (ROW, "\\Special Ordered Sets\n x + 2 y = S1", 5, "SOS has no name"),
        ("- 7 x", "x = 1 -> y", 2, "cannot stand in the objective"),
        ("End", "SOS\n s: S2:: x:1 y:1 z:2\nEnd", 10, "same weight"),
        ("End", "SOS\n s: S1:: x:1 x:2\nEnd", 10, "twice"),
        ("End", "SOS\n s: S3:: x:1 y:2\nEnd", 10, "not part of an SOS"),
        ("End", "SOS\n x:1 y:2\nEnd", 10, "not part of an SOS"),
        ("End", "Semi\n w <= 2\nEnd", 10, "not a semi-continuous"),
        ("End", "Partial Integers\n w > 1\nEnd", 9, "partial integers"),
        ("End", "General Constraints\n g: w = AND ( x , y )\nEnd", 10, "'w' must be binary"),
        ("End", "General Constraints\n g: z = AND ( x y )\nEnd", 10, "cannot read this AND"),
        ("End", "General Constraints\n g: w = MAX ( x , y )\nEnd", 10, "general constraints of type MAX"),
    ],
)
def test_lp_refusals(load, old, new, line, cause):
    assert_refused(load, changed(LP, old, new), "lp", line, cause)


@pytest.mark.parametrize(
    ("lines", "line", "cause"),
    [
        ("INDICATORS\n IF cap w 1", 20, "'w' must be binary"),
        ("INDICATORS\n IF cap x 2", 20, "cannot be 2"),
        ("INDICATORS\n XX cap x 1", 20, "indicator type 'XX'"),
        ("INDICATORS\n IF cost x 1", 20, "N row"),
        ("INDICATORS\n IF cap x 1\n IF cap y 1", 21, "indicator already"),
        ("INDICATORS\n OI cap x 1", 20, "no exact form"),
        ("SOS\n x 1", 20, "not a line of an SOS"),
        ("SOS\n S1 s\n v 1", 21, "unknown column 'v'"),
        ("SOS\n S1 s\n x one", 21, "'one' is not a number"),
        ("GENCONS\n MAX g", 20, "general constraints of type MAX"),
        ("GENCONS\n AND g", 20, "names no variable"),
        (" PI bnd w 1", 19, "partial integers"),
        (" SC bnd w 0", 19, "semi-continuous bound of 0"),
    ],
)
def test_mps_refusals(load, lines, line, cause):
    assert_refused(load, changed(MPS, "ENDATA", f"{lines}\nENDATA"), "mps", line, cause)
