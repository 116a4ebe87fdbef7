"""Solving a relaxation: split it, scale it, run a solver, and try again differently while that may help."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sdpconv.errors import InfeasibleError
from sdpconv.model.conic import Layout
from sdpconv.model.sdp import Lifted, Split, arrows, forms_of
from sdpconv.numerics.affine import unit_scales
from sdpconv.numerics.arrays import Sparse, keep_entries
from sdpconv.numerics.tolerances import GAP, QUIET_GAP, SOLVER_TARGET
from sdpconv.relaxation.blocks import split
from sdpconv.relaxation.scaling import in_units, scale, sizes_near
from sdpconv.relaxation.standard_form import standard_form
from sdpconv.relaxation.whitening import whitened
from sdpconv.runtime import progress
from sdpconv.runtime.deadline import NEVER, OUT_OF_TIME, Deadline
from sdpconv.runtime.processes import NoPointError
from sdpconv.solvers import capacity, linear
from sdpconv.solvers.adapters import adapter
from sdpconv.solvers.answer import Matrix, Translator
from sdpconv.solvers.capacity import Plan, Shape
from sdpconv.solvers.findings import Findings
from sdpconv.solvers.judge import Judge
from sdpconv.solvers.pair import Point, Step

_PATIENCE = {True: 3, False: 15}
"""Iterates without progress before a solver is stopped, with and without an answer in hand."""

_WRONG_UNIT = 16.0
"""A solution that is this far from its units is worth solving for again."""

_MARGIN = 1e-6
"""The share of the bound that is given up to make the Lagrangian strictly convex."""


@dataclass(frozen=True)
class Settings:
    solver: str = "auto"
    deadline: Deadline = NEVER
    tolerance: float | None = None
    form: str = "auto"
    or_quicker: bool = False
    """Whether the solver gives way to 'auto' where it would be slow."""
    most_seconds: float = math.inf
    """A solve that looks longer is refused."""


class _Enough(Exception):
    pass


class Search:
    """For a minimisation. What is known at any moment, also after Ctrl-C, is in `findings`."""

    def __init__(self, settings: Settings, sign: float = 1.0) -> None:
        """Bounds are shown times `sign`."""
        self.settings, self.deadline, self.tolerance = settings, settings.deadline, settings.tolerance or SOLVER_TARGET
        self.findings, self.start, self.sign = (
            Findings(settings.solver, max(GAP, self.tolerance)),
            time.monotonic(),
            sign,
        )

    def run(self, relaxation: Split, layout: Layout | None = None) -> None:
        """`layout` says what has been done to it already."""
        findings = self.findings
        try:
            is_scaled = bool(layout and layout.is_scaled)
            relaxation = relaxation if is_scaled else whitened(relaxation, 1.0)
            findings.warnings = relaxation.warnings
            judge, plan = self._solve(_ways_to_split(relaxation, layout), is_scaled=is_scaled)
            if findings.estimated_error <= findings.good and self._wants_more(findings.error):
                self._solve_with_margin(judge, plan)
            if findings.error > findings.good and not self._is_over:
                self._solve_weaker(judge, plan)
            findings.doubt_the_ray(judge)
        except InfeasibleError:
            findings.is_refuted = True
        if self.deadline.passed:
            findings.ending = OUT_OF_TIME

    @property
    def _is_over(self) -> bool:
        return self.deadline.passed or self.findings.is_refuted

    def _solve(self, choices: list[Split], *, is_scaled: bool) -> tuple[Judge, Plan]:
        relaxation, (plan, *others) = self._planned(choices)
        self.findings.solver = plan.solver
        judge = Judge(relaxation if is_scaled else scale(relaxation, 1.0, self.deadline.share(0.2)), self.deadline)
        self._attempt(judge, plan)
        for _ in range(2):
            if self._wants_more(self.findings.estimated_error) and (better := self._in_better_units(judge)):
                judge = Judge(better, self.deadline)
                self._attempt(judge, plan)
        for other in others[:3]:
            if self._wants_more(self.findings.estimated_error) and other.seconds <= max(
                capacity.QUICK, 3 * plan.seconds
            ):
                self._attempt(judge, other)
        return judge, plan

    def _planned(self, choices: list[Split]) -> tuple[Split, list[Plan]]:
        shapes = {
            shape: choice
            for choice in choices
            for shape in Shape.both(choice)
            if self.settings.form in ("auto", shape.form)
        }
        solver = self.settings.solver
        plans = capacity.plans(solver, shapes)
        if self.settings.or_quicker and not (plans and plans[0].seconds <= capacity.QUICK):
            solver, plans = "auto", capacity.plans("auto", shapes)
        if not plans or plans[0].seconds > self.settings.most_seconds:
            raise capacity.refusal(solver, list(shapes))
        first, *others = plans
        chosen = shapes[first.shape]
        return chosen, [first, *(plan for plan in others if shapes[plan.shape] is chosen and plan.solver != "highs")]

    def _wants_more(self, error: float) -> bool:
        """An answer that will do is improved on only while that is quick."""
        findings = self.findings
        if self._is_over or findings.infeasible_ray is not None or findings.unbounded_ray is not None:
            return False
        is_quick = time.monotonic() - self.start < capacity.QUICK
        return error > (max(QUIET_GAP / 10, self.tolerance) if is_quick else findings.good)

    def _in_better_units(self, judge: Judge) -> Split | None:
        best = self.findings.best
        if best is None or best.basis is not judge.relaxation.basis or best.verdict.primal > 0.1:
            return None
        z = best.verdict.R.z
        sizes = sizes_near(judge.separable, np.where(np.abs(z) > 1e-6, z, 0.0), judge.relaxation)
        return in_units(judge.relaxation, sizes) if np.abs(np.log(sizes)).max() > math.log(_WRONG_UNIT) else None

    def _attempt(self, judge: Judge, plan: Plan, objective: Sparse | None = None) -> None:
        """One run of a solver, for the judge's relaxation or for the same with another `objective`."""
        findings, posed = self.findings, judge.relaxation
        posed = posed if objective is None else replace(posed, objective=objective)
        findings.solver, unit = plan.solver, _objective_unit(posed)
        try:
            if self.deadline.passed:
                raise NoPointError(OUT_OF_TIME)
            progress.report(f"solving with {plan.solver}")
            if plan.solver == "highs":
                self._run_highs(judge, posed, unit)
            else:
                self._run_conic(judge, posed, plan, unit)
        except NoPointError as error:
            findings.ending = str(error)
        findings.try_harder(judge, max(QUIET_GAP / 10, self.tolerance))

    def _run_highs(self, judge: Judge, relaxation: Split, unit: float) -> None:
        findings = self.findings
        outcome, multipliers = linear.solve_lp(relaxation, judge.separable, unit, self.deadline)
        findings.ending = outcome.reason
        if outcome.status == "infeasible":
            ray = linear.infeasibility_ray(relaxation, judge.separable, self.deadline)
            findings.is_refuted = judge.refutes(ray)
            findings.infeasible_ray = 0.0 if judge.refutes(ray, assuming_sizes=True) else None
        elif outcome.x is not None:
            R = Matrix(relaxation.cliques, outcome.x, np.zeros(0), relaxation.binary)
            findings.note(judge.verdict(R, multipliers), judge)

    def _run_conic(self, judge: Judge, posed: Split, plan: Plan, unit: float) -> None:
        varying = keep_entries(posed.objective, posed.objective.indices > 0) / unit
        embedding = standard_form(replace(posed, objective=varying), "min", plan.shape.form, 2**62)
        translator, findings = Translator(embedding, posed, unit), self.findings
        records, idle, count = np.full(4, np.inf), 0, 0

        def watch(seen: Point | Step) -> None:
            nonlocal records, idle, count
            if isinstance(seen, Step):
                return self._show(seen.iteration, seen.gap)
            verdict, count = findings.examine(seen, translator, judge), count + 1
            gap = verdict.gap(verdict.estimate)
            self._show(count if seen.iteration is None else seen.iteration, gap)
            size = max(np.abs(seen.x).max(), np.abs(seen.y).max())  # it grows on the way to a ray
            measures = np.array([gap, verdict.primal, verdict.dual, 1 / (1e-300 + size)]).clip(
                self.tolerance / 10, None
            )
            idle, records = 0 if (measures < 0.9 * records).any() else idle + 1, np.fmin(records, measures)
            is_good = verdict.error(verdict.estimate) <= GAP
            is_done = (
                verdict.error(verdict.proven if math.isfinite(verdict.proven) else verdict.estimate) <= self.tolerance
            )
            if (
                is_done
                or findings.is_refuted
                or findings.unbounded_ray is not None
                or idle >= _PATIENCE[is_good] * patience
            ):
                raise _Enough
            return None

        patience = 4 if plan.solver == "scs" else 1
        with suppress(_Enough):
            adapter(plan.solver).solve(translator.pair, self.tolerance, self.deadline, watch)

    def _show(self, iteration: int, gap: float) -> None:
        show_progress(self.findings.solver, iteration, gap, self.sign * self.findings.proven)

    def _solve_with_margin(self, judge: Judge, plan: Plan) -> None:
        """Its points and proofs count, but not its ending, nor a ray that only the margin makes."""
        findings, margin = self.findings, judge.margin()
        if margin.nnz and findings.best:
            size = _MARGIN * (abs(findings.best.verdict.value) + findings.best.verdict.floor) / margin.nnz
            ending = findings.ending
            self._attempt(judge, plan, judge.relaxation.objective - size * margin)
            findings.unbounded_ray, findings.ending = None, ending

    def _solve_weaker(self, judge: Judge, plan: Plan) -> None:
        """After a failure: what the linear rows alone prove, and whether the relaxation is infeasible or unbounded."""
        findings, scaled, rows = self.findings, judge.relaxation, judge.separable.origins[judge.separable.linear]
        equalities = scaled.equalities.shape[0]
        equal = np.union1d(rows[rows < equalities], arrows(scaled.equalities)[0])
        weaker = Lifted(
            scaled.objective, scaled.equalities[equal], scaled.inequalities[rows[rows >= equalities] - equalities]
        )
        if sum(part.shape[0] for part in forms_of(weaker)) < sum(part.shape[0] for part in forms_of(scaled)) or (
            not scaled.cliques and plan.solver != "highs"
        ):
            inner, parts = Search(Settings("auto", self.deadline, QUIET_GAP / 10)), split(weaker)
            found = capacity.plans("auto", Shape.both(parts))
            if found and found[0].seconds <= max(capacity.QUICK, plan.seconds):
                inner._solve([parts], is_scaled=True)
                findings.proven = max(findings.proven, inner.findings.proven)
                findings.is_refuted |= inner.findings.is_refuted
                if inner.findings.conclusion().status == "ok":
                    findings.unbounded_ray = None
                    return
        if (
            findings.estimated_error <= findings.good
            or self._is_over
            or (np.isfinite(judge.separable.box.reach).all() and findings.unbounded_ray is None)
        ):
            return
        self._reconsider(judge, plan)

    def _reconsider(self, judge: Judge, plan: Plan) -> None:
        """Look for a feasible point. A ray means unboundedness only if there is one, and then so may a stall."""
        findings, relaxation = self.findings, judge.relaxation
        inner = Search(replace(self.settings, tolerance=QUIET_GAP))
        inner._attempt(Judge(replace(relaxation, objective=relaxation.objective * 0), self.deadline), plan)
        found = inner.findings
        findings.is_feasible |= found.is_feasible
        findings.is_refuted, findings.infeasible_ray = found.is_refuted, found.infeasible_ray
        if found.is_feasible and found.best and findings.unbounded_ray is None:
            findings.look_for_an_escape(judge, found.best.verdict)


def _ways_to_split(relaxation: Split, layout: Layout | None) -> list[Split]:
    """Overlapping cliques suit a solver that factors sparsely, and for another may be worse than whole components."""
    if (layout and layout.is_split) or not relaxation.cliques.is_whole:
        return [relaxation]
    cliques = split(relaxation)
    return [cliques, split(relaxation, chordal=False)] if len(cliques.cliques.overlaps[0]) else [cliques]


def _objective_unit(relaxation: Split) -> float:
    """A power of two between the typical cost and the largest, so that a penalty does not drown the others."""
    costs = np.abs(relaxation.objective.data[relaxation.objective.indices > 0])
    costs = costs[costs > 0]
    return float(1 / unit_scales(np.sqrt(np.array([np.median(costs) * costs.max()])))[0]) if len(costs) else 1.0


def show_progress(solver: str, iteration: int, gap: float, bound: float) -> None:
    proven = f", proven bound {bound:.8g}" if math.isfinite(bound) else ""
    progress.report(f"{solver}, iteration {iteration:,}, gap {gap:.1e}{proven}")
