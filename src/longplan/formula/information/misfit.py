"""True means that the fitted model cannot follow: where its fixed effects settle."""

from collections.abc import Sequence

import numpy as np

from longplan.arrays import Floats
from longplan.formula.information.study import inverse
from longplan.plan.model import Plan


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


def estimates(plan: Plan, coefficients: Floats) -> Floats:
    """Return each comparison's value (comparisons,) at these coefficients (p,)."""
    return plan.fitted.contrasts[:, 0] @ coefficients - plan.fitted.reference
