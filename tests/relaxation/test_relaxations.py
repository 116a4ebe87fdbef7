import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

from sdpconv import (
    InfeasibleError,
    InputError,
    LimitError,
    Problem,
    QuadraticRow,
    find_face,
    read,
    relax,
)
from sdpconv.reduction import METHODS
from sdpconv.relaxation import RELAXATIONS, products
from sdpconv.relaxation.standard_form import standard_form
from tests.small_problems import changed, feasible_points, random_problem, seeds, with_scaled_rows
from tests.support import FIXTURES, need_data

relaxations = st.sampled_from(list(RELAXATIONS))


def lower_triangle(matrix):
    return matrix[np.tril_indices(len(matrix))]


def assert_feasible_in_program(program, R, value):
    """R belongs to a feasible point of the program, or of its dual, with this objective value."""
    entries, twice = lower_triangle(R), lower_triangle(2 - np.eye(len(R)))
    C, c, F, a = (part.toarray() for part in (program.C, program.c, program.F, program.a))
    tolerance = 1e-7 * max(1, np.abs(R).max())
    if program.form == "primal":
        rest = program.b - F @ (twice * entries)
        slacks = -rest[len(rest) - program.scalars :]
        assert np.allclose(a @ slacks, rest, atol=tolerance)
        assert C[0] @ (twice * entries) + c[0] @ slacks == pytest.approx(value, abs=10 * tolerance)
    else:
        sign = 1 if program.sense == "max" else -1
        y = np.linalg.lstsq(F.T, C[0] + sign * entries)[0]
        if not F[-1].any():
            y[-1] = c[0, -1]
        slacks = sign * (y @ a - c[0])
        assert np.allclose(sign * (y @ F - C[0]), entries, atol=tolerance)
        assert y @ program.b == pytest.approx(value, abs=10 * tolerance)
    assert (slacks >= -tolerance).all()


@given(seeds, st.sampled_from(list(METHODS)), relaxations, st.booleans(), st.sampled_from([None, None, 1]))
@settings(max_examples=250)
def test_every_feasible_point_lifts_to_a_feasible_matrix_with_the_same_objective(seed, fr, relaxation, presolve, fill):
    problem = random_problem(seed, quadratic=True)
    points = [np.array(point, dtype=float) for point in feasible_points(problem)]
    points = [x for x in points if problem.violation(x) < 1e-14]
    problem = with_scaled_rows(problem, seed) if seed % 2 else problem
    try:
        face = find_face(problem, fr, max_fill=fill)
        sdp = relax(problem, face, relaxation, presolve=presolve)
        programs = [standard_form(sdp, form) for form in ("primal", "dual")]
    except InfeasibleError:
        assert not points
        return
    for program in programs:
        rows = np.hstack([program.F.toarray(), program.a.toarray()])
        assert np.linalg.matrix_rank(rows) == program.rows
        for x in points:
            z = np.append(1, x[face.kept])
            assert_feasible_in_program(program, np.outer(z, z), problem.objective(x))


def defined_products(problem, relaxation):
    """The pairs of affine forms whose products are = 0, and >= 0, straight from the definitions."""
    one, *x = np.eye(problem.variables + 1)
    A = [np.append(0, row) for row in problem.A.toarray()]
    rows = list(zip(A, problem.row_lower, problem.row_upper, strict=True))
    bounds = list(zip(x, problem.lower, problem.upper, strict=True))

    def sides(form, low, high):
        return [sign * (form - limit * one) for sign, limit in ((1, low), (-1, high)) if np.isfinite(limit)]

    equations = [form - low * one for form, low, high in rows if low == high]
    slacks = [side for row in rows if row[1] != row[2] for side in sides(*row)]
    factors = [sides(*bound)[0] for bound in bounds if sides(*bound)]
    zero = [(e, one) for e in equations] + [(x[j], one - x[j]) for j in np.flatnonzero(problem.binary)]
    positive = [(side, one) for side in slacks + [side for bound in bounds for side in sides(*bound)]]
    if relaxation != "shor":
        positive += [(f, g) for f in factors for g in factors]
        positive += [sides(*bounds[j]) for j in np.flatnonzero(~problem.binary) if len(sides(*bounds[j])) == 2]
    if relaxation == "rlt-dnn":
        zero += [(e, variable) for e in equations for variable in x]
        positive += [(side, f) for side in slacks for f in factors]
    return zero, positive


@given(seeds, st.sampled_from(["none", "affine"]), relaxations)
def test_every_defined_constraint_follows_from_the_rows_written(seed, fr, relaxation):
    problem = random_problem(seed)
    try:
        face = find_face(problem, fr)
        sdp = relax(problem, face, relaxation, presolve=False)
    except InfeasibleError:
        assert not feasible_points(problem)
        return
    equalities = sdp.equalities.toarray()
    cone = np.vstack([equalities, -equalities, sdp.inequalities.toarray(), np.eye(1, equalities.shape[1])]).T
    zero, positive = defined_products(problem, relaxation)
    for f, g in positive + zero + [(-f, g) for f, g in zero]:
        product = np.outer(f @ face.V, g @ face.V)
        form = lower_triangle(product + product.T - np.diag(product.diagonal()))
        assert nnls(cone, form, maxiter=10_000)[1] < 1e-7


@given(seeds, relaxations)
@settings(max_examples=30)
def test_the_chunk_size_changes_nothing(seed, relaxation):
    problem = random_problem(seed, quadratic=True)
    if feasible_points(problem):
        face = find_face(problem)
        whole = relax(problem, face, relaxation)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(products, "_CHUNK", 3)
            chunked = relax(problem, face, relaxation)
        for part in ("equalities", "inequalities"):
            assert np.array_equal(getattr(whole, part).toarray(), getattr(chunked, part).toarray())


def test_repeated_dominated_and_constant_inequalities_go_and_opposite_ones_merge():
    A = [[1, 1, 0], [2, 2, 0], [1, 1, 0], [0, 1, -1], [0, -3, 3], [0, 0, 0]]
    sdp = relax(Problem(np.zeros(3), A, row_upper=[4, 8, 5, 1, -3, 0], lower=-np.inf), presolve=False)
    assert sdp.inequalities.toarray().tolist() == [[4, -1, 0, -1, 0, 0, 0, 0, 0, 0]]
    assert sdp.equalities.shape[0] == 1


def test_presolve_drops_the_bounds_that_semidefiniteness_implies():
    problem = Problem(np.ones(3), binary=True)
    assert relax(problem, presolve=False).inequalities.shape[0] == 6
    assert relax(problem).inequalities.shape[0] == 0


def test_a_binary_forced_to_one_half_is_infeasible():
    problem = Problem([1], [[2]], row_lower=1, row_upper=1, binary=True, names=["pick"])
    with pytest.raises(InfeasibleError, match=r"'pick' to 0\.5"):
        relax(problem, find_face(problem))


def test_a_single_point_that_is_not_semidefinite_is_infeasible():
    problem = Problem([1], [[1]], row_lower=2, row_upper=2, quadratic_rows=[QuadraticRow([[1]], lower=1, upper=1)])
    with pytest.raises(InfeasibleError, match="semidefinite"):
        relax(problem)


def test_auto_takes_the_form_with_fewer_rows():
    problem = read(FIXTURES / "assignment.lp")
    forms = [standard_form(relax(problem, find_face(problem), relaxation)).form for relaxation in ("shor", "dnn")]
    assert forms == ["primal", "dual"]


def test_a_huge_relaxation_is_refused_before_it_is_built_and_max_fill_helps():
    problem = Problem(np.ones(100_000), np.ones((1, 100_000)), row_lower=5, row_upper=5, binary=True)
    with pytest.raises(LimitError, match=r"5,00\d,\d{3},\d{3} nonzeros(.|\n)*--max-fill.*--max-nonzeros"):
        relax(problem, find_face(problem, "equalities"))
    sdp = relax(problem, find_face(problem, "equalities", max_fill=100))
    assert standard_form(sdp).nonzeros < 500_000
    with pytest.raises(LimitError, match="--form primal"):
        standard_form(sdp, "dual")


def test_a_face_serves_another_objective_but_not_other_constraints():
    problem = Problem([1, 2], [[1, 1]], row_lower=1, row_upper=1)
    face = find_face(problem)
    assert relax(changed(problem, c=[5, 0]), face).order == 2
    for other in (changed(problem, row_lower=0), changed(problem, A=[[1, 2]]), Problem([1, 2, 3])):
        with pytest.raises(InputError, match="other constraints"):
            relax(other, face)


def test_arguments_of_the_wrong_type_are_named():
    problem = Problem([1])
    for call in (lambda: relax(problem, "dnn"), lambda: relax(find_face(problem)), lambda: find_face("in.lp")):
        with pytest.raises(InputError, match="must be a"):
            call()


def test_presolve_brings_the_papers_parity_relaxation_under_a_thousand_rows():
    problem = read(need_data("satlib/parity/par8-1.cnf.gz"))
    assert standard_form(relax(problem, find_face(problem), "rlt-dnn")).rows <= 1000


def test_presolve_does_not_tire_over_many_rounds_of_exact_data():
    assert standard_form(relax(read(need_data("satlib/parity/par8-1.cnf.gz")), None, "rlt-dnn")).rows <= 2006
