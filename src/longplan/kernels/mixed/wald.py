"""Standard errors, degrees of freedom and F tests for a batch of R fits."""

from dataclasses import dataclass

import numpy as np

from longplan.arrays import Floats


@dataclass(frozen=True, eq=False)
class Wald:
    effects: Floats  # (R, rows)
    covariances: Floats  # (R, rows, rows); NaN on the diagonal of a failed fit
    spreads: Floats | None  # (R, q + 1, rows, rows), from `inference`; None for infinite df
    adjusted: Floats | None  # (R, rows, rows): Kenward and Roger's covariance

    @property
    def reported(self) -> Floats:
        return self.covariances if self.adjusted is None else self.adjusted

    def of(self, contrast: Floats) -> "Wald":
        """Return the same for contrast (new rows, rows) × effects."""
        return Wald(
            self.effects @ contrast.T,
            contrast @ self.covariances @ contrast.T,
            None if self.spreads is None else contrast @ self.spreads @ contrast.T,
            None if self.adjusted is None else contrast @ self.adjusted @ contrast.T,
        )

    def se(self) -> Floats:
        return np.sqrt(np.einsum("rii->ri", self.reported))

    def df(self) -> Floats:
        """Return each effect's 2 variance² / Var(variance), shape (R, rows)."""
        if self.spreads is None:
            return np.full(self.effects.shape, np.inf)
        relative = np.einsum("rjii->jri", self.spreads) / np.einsum("rii->ri", self.covariances)
        return 2 / (relative**2).sum(axis=0)

    def joint(self) -> tuple[Floats, Floats]:
        """Return the F statistic of all effects being 0, and its denominator df, each (R,)."""
        rows = self.effects.shape[1]
        failed = np.isnan(self.effects[:, 0])[:, None, None]
        solved = np.linalg.solve(
            np.where(failed, np.eye(rows), self.reported), self.effects[..., None]
        )
        statistic = (self.effects * solved[..., 0]).sum(axis=1) / rows
        if self.spreads is None or rows == 1:
            return statistic, self.df()[:, 0]
        variances, axes = np.linalg.eigh(np.where(failed, np.eye(rows), self.covariances))
        whitening = (axes / np.sqrt(variances)[:, None, :])[:, None]
        spreads = whitening.swapaxes(2, 3) @ self.spreads @ whitening
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.adjusted is None:
                return statistic, _fai_cornelius(spreads)
            factor, df = _kenward_roger(spreads)
        return factor * statistic, df


def f_tail(statistic: Floats, rows: int, df: Floats) -> Floats:
    """Return the p value of an F statistic, whose denominator df may be infinite."""
    from scipy.special import chdtrc, fdtrc

    return np.where(df > 1e9, chdtrc(rows, rows * statistic), fdtrc(rows, df, statistic))


def _fai_cornelius(spreads: Floats) -> Floats:
    """Match the mean of F to those of the squared t statistics along Φ's principal axes."""
    rows = spreads.shape[2]
    each = 2 / (np.einsum("rjii->rji", spreads) ** 2).sum(axis=1)
    excess = (2 / (each - 2)).sum(axis=1)  # of Σ df / (df - 2) over the rows
    df = np.where((each > 2).all(axis=1), 2 * (excess + rows) / excess, 2.0)
    return np.where(np.ptp(each, axis=1) < 1e-4, each.mean(axis=1), df)


def _kenward_roger(spreads: Floats) -> tuple[Floats, Floats]:
    """Return the scale factor λ and the df m of Kenward and Roger (1997), section 4."""
    rows = spreads.shape[2]
    a1 = (np.einsum("rjii->rj", spreads) ** 2).sum(axis=1)
    a2 = (spreads**2).sum(axis=(1, 2, 3))
    b = (a1 + 6 * a2) / (2 * rows)
    g = ((rows + 1) * a1 - (rows + 4) * a2) / ((rows + 2) * a2)
    c1, c2, c3 = np.array([g, rows - g, rows + 2 - g]) / (3 * rows + 2 * (1 - g))
    per_mean = 1 - a2 / rows
    rho = (per_mean / (1 - c2 * b)) ** 2 * (1 + c1 * b) / (1 - c3 * b) / rows
    df = 4 + (rows + 2) / (rows * rho - 1)
    return df * per_mean / (df - 2), df
