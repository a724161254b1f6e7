"""What it costs a GEE to estimate an unstructured working correlation R.

The measure is x = E tr(K D K D), where K is the inverse of R and D the estimate's error. For
normal residuals of covariance V over their scale, and their mean products with the error S,

    D = S - sum over visits a of S_aa (E_aa + (R - I) / T),

since the diagonal is held at 1 and the scale is estimated. A pair of visits that only some units
have adds noise of its own. As x nears 1, estimates cease to be positive definite.
"""

import numpy as np
from scipy import special

from longplan.arrays import Floats
from longplan.formula.engines.probit_terms import ProbitTerms, Term
from longplan.plan.families.base import Family


def instability(working: Floats, covariance: Floats, pairs: Floats, units: float) -> float:
    """Return x, from R, the true covariance and the units with each pair of visits, all (T, T)."""
    visits, inverse = len(working), np.linalg.inv(working).astype(np.float64)
    covariance = covariance / covariance.diagonal().mean()
    both, apart = covariance @ inverse, inverse @ (working - np.eye(visits)) / visits
    whole = np.trace(both) ** 2 + (both * both.T).sum()
    crossed = 2 * (both.diagonal() @ both.diagonal() + np.trace(covariance @ apart @ both.T))
    ends = (apart @ inverse).diagonal()
    held = 2 * (covariance**2 * (inverse**2 + ends + ends[:, None] + (apart * apart.T).sum())).sum()

    def fourth(matrix: Floats) -> Floats:
        return np.outer(matrix.diagonal(), matrix.diagonal()) + matrix**2

    seen = pairs > 0
    own = (fourth(covariance) * fourth(inverse))[seen] @ (1 / pairs[seen] - 1 / units).clip(0)
    return float((whole - 2 * crossed + held) / units + own)


def unstable_terms(unsteady: float, family: Family) -> ProbitTerms:
    """Return the terms for an x of `unsteady`."""
    unsteady = min(max(unsteady, 1e-12), 6)  # beyond that, it is no guide
    failing = 1.4 - 3 / unsteady**0.5
    term = Term(-0.11 * min(unsteady, 1), (0.04 if family.is_linear else -0.05) * min(unsteady, 1))
    return ProbitTerms((term,), -special.log_ndtr([] if family.is_binary else [failing]))
