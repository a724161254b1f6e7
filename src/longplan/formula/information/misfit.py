"""True means that the fitted model cannot follow: where its fixed effects settle."""

from collections.abc import Sequence

import numpy as np

from longplan.arrays import Floats
from longplan.formula.information.study import Information, inverse
from longplan.plan.model import Plan

_MOST_FEEDBACK = 0.5  # beyond it, a first-order term is no guide


def departures(plan: Plan, effect: float) -> tuple[Floats, Floats | None]:
    """Return the true predictors' least-squares coefficients (p,), and any misfit (S, T)."""
    truth, design = plan.truth.predictors(effect) - plan.truth.offset, plan.fitted.design
    coefficients = np.linalg.lstsq(design[plan.scheduled], truth[plan.scheduled])[0].astype(float)
    misfit = (truth - design @ coefficients) * plan.scheduled
    return coefficients, misfit if np.abs(misfit).max() > 1e-11 * np.abs(truth).max() else None


def beside(plan: Plan, misfit: Floats) -> Sequence[Floats]:
    """Return each sequence's [X, m] (1, T, p + 1), for the misfit m."""
    return list(np.dstack([plan.fitted.design, misfit])[:, None])


def residual_weights(form: Floats) -> Floats:
    """Return c = (-beta, 1) from [X, m]' V^-1 [X, m], so that [X, m] c are the GLS residuals."""
    return np.append(-inverse(form[:-1, :-1]) @ form[:-1, -1], 1)


def drifts(plan: Plan, information: Information) -> Floats:
    """Return what each comparison's variance (comparisons,) gains, relatively, because its
    estimate moves with the fitted covariance. `information` is about [X, m], in q directions V_a.

    With GLS residuals r, the fixed effects and the covariance parameters share the information
    G_a = X' P V_a P r, of shape (q, p). With W the inverse of tr(P V_a P V_b) / 2, the effects then
    have the covariance (X' P X - G' W G)^-1.
    """
    forms, contrasts = information.forms, plan.fitted.contrasts[:, 0]
    shared, traces = forms[1:, :-1] @ residual_weights(forms[0]), information.traces()
    scales = np.diag(traces).clip(1e-100) ** -0.5
    shared, traces = shared * scales[:, None], traces * np.outer(scales, scales)
    apart = inverse(forms[0, :-1, :-1])
    feedback = 2 * apart @ shared.T @ np.linalg.pinv(traces, 1e-10, hermitian=True) @ shared
    feedback /= max(np.trace(feedback) / _MOST_FEEDBACK, 1)
    joint = np.linalg.solve(np.eye(len(apart)) - feedback, apart)
    return (contrasts @ joint * contrasts).sum(1) / (contrasts @ apart * contrasts).sum(1) - 1


def estimates(plan: Plan, coefficients: Floats) -> Floats:
    """Return each comparison's value (comparisons,) at these coefficients (p,)."""
    return plan.fitted.contrasts[:, 0] @ coefficients - plan.fitted.reference
