"""Solving a relaxation: split it, scale it, run a solver, and try again differently while that may help."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from sdpconv.errors import InfeasibleError
from sdpconv.model.conic import Layout
from sdpconv.model.sdp import Lifted, Split, arrows
from sdpconv.numerics.arrays import Sparse
from sdpconv.numerics.tolerances import GAP, QUIET_GAP, SOLVER_TARGET
from sdpconv.relaxation.blocks import split
from sdpconv.relaxation.scaling import in_units, scale, sizes_near
from sdpconv.relaxation.whitening import whitened
from sdpconv.runtime.deadline import NEVER, OUT_OF_TIME, Deadline
from sdpconv.solvers import capacity
from sdpconv.solvers.attempt import Attempt
from sdpconv.solvers.capacity import Plan, Shape
from sdpconv.solvers.findings import Findings
from sdpconv.solvers.judge import Judge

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


class Search:
    """For a minimisation. What is known at any moment, also after Ctrl-C, is in `findings`."""

    def __init__(self, settings: Settings, sign: float = 1.0) -> None:
        """Bounds are shown times `sign`."""
        self.settings, self.sign, self.start = settings, sign, time.monotonic()
        self.deadline, self.tolerance = settings.deadline, settings.tolerance or SOLVER_TARGET
        self.findings = Findings(settings.solver, max(GAP, self.tolerance))
        self.wanted = max(QUIET_GAP / 10, self.tolerance)
        """An answer with a larger error is worth another try."""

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
                if self._solve_linear_rows(judge, plan, self.deadline):
                    findings.unbounded_ray = None
                elif findings.estimated_error > findings.good and not self._is_over:
                    self._reconsider(judge, plan)
            findings.doubt_the_ray(judge)
        except InfeasibleError as error:  # from presolve or an elimination, as in convert
            findings.is_refuted, findings.ending = not findings.is_feasible, str(error)
        if self.deadline.passed:
            findings.ending = OUT_OF_TIME

    @property
    def _is_over(self) -> bool:
        return self.deadline.passed or self.findings.is_refuted

    def _solve(self, choices: list[Split], *, is_scaled: bool) -> tuple[Judge, Plan]:
        relaxation, (plan, *others) = self._planned(choices)
        self.findings.solver = plan.solver
        judge = Judge(relaxation if is_scaled else scale(relaxation, 1.0, self.deadline.share(0.2)), self.deadline)
        if plan.seconds > self.deadline.remaining:
            self._solve_linear_rows(judge, plan, self.deadline.share(0.2))
        self._attempt(judge, plan)
        for _ in range(2):
            if self._wants_more(self.findings.estimated_error) and (better := self._in_better_units(judge)):
                judge = Judge(better, self.deadline)
                self._attempt(judge, plan)
        for other in others[:3]:
            error = self.findings.estimated_error
            patience = capacity.QUICK if error > QUIET_GAP else capacity.QUICK / 10  # one more digit is worth little
            if other.seconds <= max(patience, 3 * plan.seconds) and self._wants_more(error):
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
        if solver == "auto" and plans[0].seconds > 2 * self.deadline.remaining:  # only SCS has a bound early
            plans.sort(key=lambda plan: plan.solver != "scs" and plan.solver != "highs")
        first, *others = plans
        chosen = shapes[first.shape]
        return chosen, [first, *(plan for plan in others if shapes[plan.shape] is chosen and plan.solver != "highs")]

    def _wants_more(self, error: float) -> bool:
        """An answer that will do is improved on only while that is quick."""
        findings = self.findings
        if self._is_over or findings.infeasible_ray is not None or findings.unbounded_ray is not None:
            return False
        is_quick = time.monotonic() - self.start < capacity.QUICK
        return error > (self.wanted if is_quick else findings.good)

    def _in_better_units(self, judge: Judge) -> Split | None:
        best = self.findings.best
        if best is None or best.basis is not judge.relaxation.basis or best.verdict.primal > 0.1:
            return None
        z = best.verdict.R.z
        sizes = sizes_near(judge.separable, np.where(np.abs(z) > 1e-6, z, 0.0), judge.relaxation)
        return in_units(judge.relaxation, sizes) if np.abs(np.log(sizes)).max() > math.log(_WRONG_UNIT) else None

    def _attempt(self, judge: Judge, plan: Plan, objective: Sparse | None = None) -> None:
        Attempt(self.findings, judge, plan, self.tolerance, self.sign).run(objective)
        self.findings.try_harder(judge, self.wanted)

    def _solve_with_margin(self, judge: Judge, plan: Plan) -> None:
        """Its points and proofs count, but not its ending, nor a ray that only the margin makes."""
        findings, margin = self.findings, judge.margin()
        if margin.nnz and findings.best:
            size = _MARGIN * (abs(findings.best.verdict.value) + findings.best.verdict.floor) / margin.nnz
            ending = findings.ending
            self._attempt(judge, plan, judge.relaxation.objective - size * margin)
            findings.unbounded_ray, findings.ending = None, ending

    def _solve_linear_rows(self, judge: Judge, plan: Plan, deadline: Deadline) -> bool:
        """What they alone prove. True if that is solved, which shows the relaxation to be bounded."""
        findings, rows = self.findings, _linear_rows(judge)
        weaker = split(rows)
        is_same = _row_count(rows) == _row_count(judge.relaxation) and (
            judge.relaxation.cliques or plan.solver == "highs"
        )
        plans = capacity.plans("auto", Shape.both(weaker))
        if is_same or not plans or plans[0].seconds > min(max(capacity.QUICK, plan.seconds), deadline.remaining):
            return False
        inner = Search(Settings("auto", deadline, QUIET_GAP / 10))
        inner._solve([weaker], is_scaled=True)
        findings.proven = max(findings.proven, inner.findings.proven)
        findings.is_refuted |= inner.findings.is_refuted
        return inner.findings.conclusion().status == "ok"

    def _reconsider(self, judge: Judge, plan: Plan) -> None:
        """Look for a feasible point. A ray means unboundedness only if there is one, and then so may a stall."""
        findings, relaxation = self.findings, judge.relaxation
        if findings.unbounded_ray is None and np.isfinite(judge.separable.box.reach).all():
            return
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


def _linear_rows(judge: Judge) -> Lifted:
    """With the objective, and the equalities that make variables binary."""
    relaxation, rows = judge.relaxation, judge.separable.origins[judge.separable.linear]
    equalities = relaxation.equalities.shape[0]
    equal = np.union1d(rows[rows < equalities], arrows(relaxation.equalities)[0])
    return Lifted(
        relaxation.objective,
        relaxation.equalities[equal],
        relaxation.inequalities[rows[rows >= equalities] - equalities],
    )


def _row_count(relaxation: Lifted) -> int:
    return int(relaxation.equalities.shape[0] + relaxation.inequalities.shape[0])
