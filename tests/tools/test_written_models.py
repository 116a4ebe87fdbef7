"""Modelling tools write random models with awkward names, and each must read back as that model."""

from decimal import Decimal
from itertools import product

import numpy as np
import pytest

from sdpconv.errors import InputError
from sdpconv.readers import read
from tests.readers.logical_models import FEATURES, INTEGER, assert_states, random_spec
from tests.support import need_module

SIGNED = "buy_2024-01-05 ship_NY-LA y_-1 s+ s- a+b 3-4 x[-1] A->B"
PUNCTUATED = "1_flow 2nd 1e .5x x[1,2] f(a,b) e<f a=b x:1 a*b q^3 x/2 a, (p) größe a\\b $x a@2D"
LIKE_KEYWORDS = "e1 E9 end bin gen int st max free bounds sos semi S1 S2 AND RHS MARKER"
NAMES = f"{SIGNED} {PUNCTUATED} {LIKE_KEYWORDS}".split()
UNREADABLE = ["12", "1e3", "inf", "a b", "a^2", "[w]", "+", "x:"]
"""Names that some writers put in an LP file in a way that has another meaning, or none."""

SEEDS = range(100)


def linear(a, x):
    return sum(float(value) * variable for value, variable in zip(a, x, strict=True) if value)


def compared(row, x):
    a, comparison, number = row
    terms = linear(a, x)
    return terms <= number if comparison == "<=" else terms >= number if comparison == ">=" else terms == number


def objective(spec, x):
    return linear(spec.c, x) + spec.constant + sum(value * x[i] * x[j] for i, j, value in spec.products)


def variables(spec, infinity):
    """Each one's name, bounds and type."""
    lower, upper = (np.clip(side, -infinity, infinity).tolist() for side in (spec.lower, spec.upper))
    return zip(spec.names, lower, upper, "BBBICCC", strict=True)


def write_with_copt(spec, path):
    copt = need_module("coptpy")
    model, codes = copt.Envr().createModel(), copt.COPT
    x = [model.addVar(low, high, vtype=kind, name=name) for name, low, high, kind in variables(spec, 1e30)]
    model.setObjective(objective(spec, x), codes.MAXIMIZE if spec.sense == "max" else codes.MINIMIZE)
    model.addConstr(compared(spec.rows[0], x), name=spec.names[0])
    model.addLazyConstr(compared(spec.rows[1], x), name="lazy-1")
    arrows = {"->": codes.INDICATOR_IF, "<-": codes.INDICATOR_ONLYIF, "<->": codes.INDICATOR_IFANDONLYIF}
    for column, value, arrow, row in spec.indicators:
        model.addGenConstrIndicator(x[column], bool(value), compared(row, x), type=arrows[arrow])
    for width, columns, weights in spec.sets:
        model.addSOS(width, [x[j] for j in columns], weights)
    for operator, result, operands in spec.gates:
        (model.addGenConstrAnd if operator == "AND" else model.addGenConstrOr)(x[result], [x[j] for j in operands])
    model.write(str(path))


def write_with_xpress(spec, path):
    xpress = need_module("xpress")
    model, x = xpress.problem(), []
    model.controls.outputlog = 0
    kinds = {"B": xpress.binary, "I": xpress.integer, "C": xpress.continuous}
    for column, (name, low, high, kind) in enumerate(variables(spec, xpress.infinity)):
        if column in spec.semi:
            semi = xpress.semiinteger if column == INTEGER else xpress.semicontinuous
            x.append(model.addVariable(name=name, ub=high, threshold=low, vartype=semi))
        else:
            x.append(model.addVariable(name=name, lb=low, ub=high, vartype=kinds[kind]))
    model.setObjective(objective(spec, x), sense=xpress.maximize if spec.sense == "max" else xpress.minimize)
    model.addConstraint(*(compared(row, x) for row in spec.rows), x[0] + x[1] <= 2)
    model.loadDelayedRows([1])
    model.loadModelCuts([2])
    for column, value, _, row in spec.indicators:
        model.addIndicator(x[column] == value, compared(row, x))
    for width, columns, weights in spec.sets:
        model.addSOS([x[j] for j in columns], weights, type=width)
    for operator, result, operands in spec.gates:
        model.addGenCons([xpress.GenConsType[operator]], [x[result]], [0], [x[j] for j in operands], [0], [])
    model.writeProb(str(path), "l" if path.suffix == ".lp" else "")


def write_with_scip(spec, path):
    model = need_module("pyscipopt").Model()
    model.hideOutput()
    x = [model.addVar(name, kind, low, high) for name, low, high, kind in variables(spec, 1e20)]
    model.setObjective(objective(spec, x), f"{spec.sense}imize")
    for name, row in zip(spec.names, spec.rows, strict=False):
        model.addCons(compared(row, x), name)
    for column, value, _, (a, comparison, number) in spec.indicators:
        for side in ("<=", ">=") if comparison == "=" else (comparison,):
            model.addConsIndicator(compared((a, side, number), x), x[column], activeone=bool(value))
    for width, columns, weights in spec.sets:
        (model.addConsSOS1 if width == 1 else model.addConsSOS2)([x[j] for j in columns], weights)
    for operator, result, operands in spec.gates:
        (model.addConsAnd if operator == "AND" else model.addConsOr)([x[j] for j in operands], x[result])
    model.writeProblem(str(path), verbose=False)


def write_with_pyomo(spec, path):
    pyomo = need_module("pyomo.environ")
    model, kinds = pyomo.ConcreteModel(), {"B": pyomo.Binary, "I": pyomo.Integers, "C": pyomo.Reals}
    keys = [f"{name}_{column}" for column, name in enumerate(spec.names)]  # Pyomo writes s+ and s- alike
    model.x = pyomo.Var(keys)
    x = [model.x[key] for key in keys]
    for variable, (_, low, high, kind) in zip(x, variables(spec, np.inf), strict=True):
        variable.domain, variable.bounds = kinds[kind], (low, high)
    model.cost = pyomo.Objective(expr=objective(spec, x), sense=getattr(pyomo, f"{spec.sense}imize"))
    model.rows = pyomo.Constraint([0, 1], rule=lambda _, number: compared(spec.rows[number], x))
    for number, (width, columns, weights) in enumerate(spec.sets):
        members = {keys[j]: weight + 3 for j, weight in zip(columns, weights, strict=True)}
        ordered = pyomo.SOSConstraint(var=model.x, index=list(members), weights=members, sos=width)
        model.add_component(f"set{number}", ordered)
    model.write(str(path), io_options={"symbolic_solver_labels": True})


WRITERS = {
    write_with_copt: [feature for feature in FEATURES if not feature.startswith("semi")],
    write_with_xpress: [feature for feature in FEATURES if not feature.startswith("<")],
    write_with_scip: ["->", "SOS1", "SOS2", "AND"],
    write_with_pyomo: ["SOS1", "SOS2"],
}
"""The logical constraints that each can write."""

pytestmark = pytest.mark.filterwarnings("ignore:Using the Community license")


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("write", WRITERS)
def test_random_models_read_back(tmp_path, write, suffix):
    for seed in SEEDS:
        rng, features = np.random.default_rng(seed), WRITERS[write]
        names = rng.choice(NAMES, 7, replace=False).tolist()
        chosen = [features[seed % len(features)], *rng.choice(features, 1)][: seed % 3]
        spec = random_spec(rng, dict.fromkeys(chosen), names, quadratic=write is not write_with_scip)
        write(spec, path := tmp_path / f"{seed}.{suffix}")
        read_names = assert_states(read(path), spec)
        if write is not write_with_pyomo and (write, suffix) != (write_with_scip, "mps"):  # those two rename
            assert read_names == names


@pytest.mark.parametrize("name", UNREADABLE)
@pytest.mark.parametrize("write", WRITERS)
def test_the_worst_names_are_read_or_refused_on_their_line(tmp_path, write, name):
    for column in (0, 4):
        names = [name if number == column else f"x{number}" for number in range(7)]
        spec = random_spec(np.random.default_rng(column), [], names, quadratic=False)
        write(spec, path := tmp_path / "model.lp")
        try:
            assert_states(read(path), spec)
        except InputError as error:
            assert name in str(error).split("\n")[1]


def test_a_constraint_that_scip_leaves_out_gets_a_warning(tmp_path):
    write_with_scip(random_spec(np.random.default_rng(0), ["OR"], quadratic=False), path := tmp_path / "model.lp")
    assert "constraints that SCIP writes only as comments are left out: or" in read(path).warnings


def test_pyomo_columns_with_only_products(tmp_path):
    pyomo = need_module("pyomo.environ")
    model = pyomo.ConcreteModel()
    model.x, model.free, model.b = pyomo.Var(bounds=(1, 2)), pyomo.Var(), pyomo.Var(domain=pyomo.Binary)
    model.cost = pyomo.Objective(expr=model.x + model.free**2)
    model.row = pyomo.Constraint(expr=model.x + 3 * model.b * model.x <= 5)
    model.write(str(path := tmp_path / "model.mps"), io_options={"symbolic_solver_labels": True})
    problem, point = read(path), {"x": 1, "free": -3, "b": 1}
    assert (problem.objective(point), problem.violation(point), problem.binaries) == (10, 0, 1)
    assert problem.violation(point | {"x": 2}) > 0


@pytest.mark.parametrize("style", ["mse22", "legacy"])
def test_pysat_formulas_read_back(tmp_path, style):
    refused = 0
    for seed in range(200):
        rng, formula = np.random.default_rng(seed), need_module("pysat.formula").WCNF()
        weights = [None, 3, 2.5, 2.0, 1e-5, 1e17, -3, -0.5] if seed % 2 else [None, 1, 7, Decimal("0.25"), -1]
        for weight in [*rng.choice(np.array(weights, object), 4), None]:
            formula.append(rng.choice([-3, -2, -1, 1, 2, 3], rng.integers(1, 4)).tolist(), weight)
        formula.append([1, 2, 3])
        formula.to_file(str(path := tmp_path / "model.wcnf"), format=style)
        if style == "legacy" and formula.topw <= max([0, *formula.wght]):
            if min(formula.wght) < 0 and 1e17 not in formula.wght:  # a float sum that large loses the rest
                refused += 1
                with pytest.raises(InputError, match="top weight"):
                    read(path)
            continue  # the top is no larger than a soft weight, so the file does not state the formula
        problem = read(path)
        for x in product((0, 1), repeat=3):
            fails = [not any(x[abs(v) - 1] == (v > 0) for v in clause) for clause in formula.soft + formula.hard]
            points = [x + rest for rest in product((0, 1), repeat=problem.variables - 3)]
            values = [problem.objective(point) for point in points if problem.violation(point) == 0]
            assert bool(values) != any(fails[len(formula.soft) :])
            cost = sum(float(weight) for weight, failed in zip(formula.wght, fails, strict=False) if failed)
            assert not values or min(values) == pytest.approx(cost, abs=1e-14 * sum(map(abs, map(float, formula.wght))))
    assert refused or style == "mse22"


@pytest.mark.parametrize(("kind", "suffix"), [("CNFPlus", "cnf"), ("WCNFPlus", "wcnf")])
def test_pysat_cardinality_constraints_are_refused_by_name(tmp_path, kind, suffix):
    formula = getattr(need_module("pysat.formula"), kind)()
    formula.append([1, 2])
    formula.append([[1, 2, 3], 2], is_atmost=True)
    with (path := tmp_path / f"model.{suffix}").open("w") as file:
        formula.to_fp(file)
    with pytest.raises(InputError, match="cardinality constraints are not supported"):
        read(path)
