"""The model to fit, and one face for the three fitters."""

from dataclasses import dataclass, field

import numpy as np

from longplan.arrays import Floats, Integers
from longplan.errors import InputError
from longplan.pilot.observations import Observations
from longplan.pilot.request import LIKELIHOOD_TESTS, RANDOM_STRUCTURES, ModelRequest

MOST_FREE_VISITS = 30  # for structures whose parameters grow with the visits
_MOST_ORDERED_VISITS = 250


@dataclass(frozen=True, slots=True, kw_only=True)
class Model:
    kind: str  # mixed or gee
    family: str
    structure: str  # the covariance of a mixed model, or the working correlation of GEE
    heteroscedastic: bool = False
    cluster_terms: tuple[str, ...] = ()
    correction: str = "none"
    reml: bool = False
    test: str = "z"

    @property
    def is_linear(self) -> bool:
        return self.kind == "mixed" and self.family == "normal"

    @property
    def name(self) -> str:
        return self.structure + ", a variance per visit" * self.heteroscedastic


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Estimate:
    coef: Floats
    coef_covariance: Floats
    df: Floats | None = None
    loglik: float | None = None
    parameters: int = 0  # of the covariance
    variance: dict[str, float] = field(default_factory=dict)
    variance_covariance: Floats | None = None  # in the order of `variance`
    visit_covariance: Floats | None = None  # of a subject, without the cluster's share
    cluster_covariance: Floats | None = None
    alpha: Floats | None = None
    scale: float | None = None
    singular: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class Rows:
    """What a fitter sees."""

    outcome: Floats
    design: Floats
    subject: Integers
    time: Floats
    visit: Integers
    cluster: Integers | None

    @classmethod
    def of(cls, data: Observations) -> "Rows":
        return cls(
            data.outcome, data.design.matrix, data.subject, data.time, data.visit, data.cluster
        )

    @property
    def has_repeats(self) -> bool:
        return bool((np.diff(self.subject) == 0).any())


class FitError(Exception):
    """These data cannot support that model. The message is a sentence that says why."""


def settle(request: ModelRequest, data: Observations) -> Model:
    """Fill in the defaults, and refuse options that do not go together."""
    implied = "gee" if request.working or request.correction else "mixed"
    is_marginal = data.family != "normal" and not request.covariance
    kind = request.model or (implied if not is_marginal or _needs_likelihood(request) else "gee")
    is_linear = kind == "mixed" and data.family == "normal"
    unused = ["covariance"] if kind == "gee" else ["working", "correction"]
    for name in unused + ["heteroscedastic", "reml", "compare"] * (not is_linear):
        if value := getattr(request, name):
            fix = f"It does not apply to a {kind} model of a {data.family} outcome. Leave it out."
            raise InputError(name, value, fix)
    tests = ["t", "z"] if kind == "gee" else ["z", "t", *LIKELIHOOD_TESTS]
    tests = ["satterthwaite", "kenward-roger", *tests] if is_linear else tests
    if (test := request.test or tests[0]) not in tests:
        raise InputError("test", test, f"For this model, choose one of {', '.join(tests)}.")
    if kind == "gee":
        working = request.working or "exchangeable"
        if data.cluster is not None and working not in ("independence", "exchangeable"):
            raise InputError("working", working, "With clusters, use independence or exchangeable.")
        _check_visits("working", working, False, data)
        correction = request.correction or "kauermann-carroll"
        return Model(
            kind=kind, family=data.family, structure=working, correction=correction, test=test
        )
    structure = request.covariance or "random-intercept"
    if not is_linear and structure != "random-intercept":
        fix = (
            f"A mixed model of a {data.family} outcome takes random-intercept. Or use --model gee."
        )
        raise InputError("covariance", structure, fix)
    reml = is_linear and (test not in LIKELIHOOD_TESTS if request.reml is None else request.reml)
    if test == "kenward-roger" and not reml:
        raise InputError("test", test, "Kenward-Roger needs REML. Leave --ml (reml=False) out.")
    if request.heteroscedastic and request.covariance in (None, *RANDOM_STRUCTURES):
        fix = "It goes with a --covariance such as exchangeable, ar1 or unstructured."
        raise InputError("heteroscedastic", True, fix)
    model = Model(kind=kind, family=data.family, structure=structure, reml=reml, test=test)
    return with_structure(model, structure, request.heteroscedastic, data)


def _needs_likelihood(request: ModelRequest) -> bool:
    return request.test in LIKELIHOOD_TESTS


def with_structure(
    model: Model, structure: str, heteroscedastic: bool | None, data: Observations
) -> Model:
    """Return the model with that covariance, and the clusters' terms that go with it."""
    if heteroscedastic is None:
        heteroscedastic = structure == "unstructured"
    _check_visits("covariance", structure, heteroscedastic, data)
    terms: tuple[str, ...] = ()
    if data.cluster is not None:
        terms = ("intercept", "slope") if structure == "random-slope" else ("intercept",)
        if structure not in RANDOM_STRUCTURES and data.schedule.is_shared and data.visits > 1:
            is_decay = data.is_cross_sectional and structure == "ar1"
            terms = ("decay",) if is_decay else ("intercept", "period")
    return Model(
        kind=model.kind,
        family=model.family,
        structure=structure,
        heteroscedastic=heteroscedastic,
        cluster_terms=terms,
        reml=model.reml,
        test=model.test,
    )


def _check_visits(option: str, structure: str, heteroscedastic: bool, data: Observations) -> None:
    is_free = heteroscedastic or structure in ("toeplitz", "unstructured")
    is_ordered = structure not in (*RANDOM_STRUCTURES, "independence") and (
        option == "covariance" or structure != "exchangeable"
    )
    most = MOST_FREE_VISITS if is_free else _MOST_ORDERED_VISITS
    if is_ordered and data.visits > most:
        fix = f"It takes up to {most} visits, and the data have {data.visits:,}. Choose another."
        raise InputError(option, structure, fix)
    if data.is_cross_sectional and option == "covariance":
        allowed = ["random-intercept", "exchangeable", "ar1"][: data.visits]
        if structure not in allowed or heteroscedastic:
            fix = f"Each subject is seen once. For the clusters, choose among {', '.join(allowed)}."
            raise InputError(option, structure, fix)
    elif structure in ("random-slope", "damped-exponential") and data.visits < 3:
        raise InputError(option, structure, "It needs at least three visits. Choose another.")


def estimate(model: Model, rows: Rows) -> Estimate:
    """Fit the model, or raise `FitError`."""
    fitter = _gee if model.kind == "gee" else _linear if model.is_linear else _generalised
    found = fitter(model, rows)
    spread = np.diag(found.coef_covariance)
    numbers = [*found.coef, *spread, *found.variance.values(), found.loglik or 0.0]
    if not np.isfinite(numbers).all() or not (spread > 0).all():
        raise FitError("The data do not determine its parameters.")
    return found


def _linear(model: Model, rows: Rows) -> Estimate:
    from longplan.kernels.mixed.rows import UnfitError, fit_rows
    from longplan.kernels.mixed.structure import Covariance

    is_random = model.structure in RANDOM_STRUCTURES or not rows.has_repeats
    covariance = Covariance(
        subject="random" if is_random else model.structure,
        intercept=is_random and rows.has_repeats,
        slope=model.structure == "random-slope",
        heteroscedastic=model.heteroscedastic,
        cluster=model.cluster_terms,
    )
    has_df = model.test in ("satterthwaite", "kenward-roger")
    try:
        fit = fit_rows(
            rows.outcome,
            rows.design,
            rows.subject,
            rows.time,
            rows.visit,
            covariance=covariance,
            cluster=rows.cluster,
            reml=model.reml,
            test=model.test if has_df else "z",
        )
    except UnfitError as error:
        raise FitError(str(error)) from None
    return Estimate(
        coef=fit.coef,
        coef_covariance=fit.coef_covariance,
        df=fit.df if has_df else None,
        loglik=float(fit.loglik),
        parameters=fit.parameters,
        variance={name: float(value) for name, value in fit.variance.items()},
        variance_covariance=fit.variance_covariance,
        visit_covariance=fit.visit_covariance,
        cluster_covariance=fit.cluster_covariance,
        singular=bool(fit.singular),
    )


def _gee(model: Model, rows: Rows) -> Estimate:
    from longplan.kernels.gee import fit_gee

    fit = fit_gee(
        rows.outcome,
        rows.design,
        rows.subject,
        rows.visit,
        cluster=rows.cluster,
        family=model.family,
        working=model.structure,
        correction=model.correction,
    )
    _check_status(fit.status)
    return Estimate(
        coef=fit.coef, coef_covariance=fit.covariance, alpha=fit.alpha, scale=float(fit.scale)
    )


def _generalised(model: Model, rows: Rows) -> Estimate:
    from longplan.kernels.glmm import fit_glmm

    subject = rows.subject if rows.has_repeats else None
    fit = fit_glmm(
        rows.outcome, rows.design, subject=subject, cluster=rows.cluster, family=model.family
    )
    _check_status(fit.status)
    variance = {} if subject is None else {"intercept": float(fit.subject_variance)}
    if rows.cluster is not None:
        variance["cluster_intercept"] = float(fit.cluster_variance)
    return Estimate(
        coef=fit.coef,
        coef_covariance=fit.covariance,
        loglik=float(fit.loglik),
        parameters=len(variance),
        variance=variance,
        singular=min(variance.values()) == 0,
    )


def _check_status(status: int) -> None:
    from longplan.kernels import regression

    if status == regression.NOT_ESTIMABLE:
        raise FitError("There are too few subjects or clusters to estimate its terms.")
    if status == regression.DEGENERATE:
        raise FitError("A term predicts the outcome perfectly, or the correlations are impossible.")
    if status > regression.SINGULAR:
        raise FitError("The iterations did not converge.")


def mean_of(family: str, linear: Floats) -> Floats:
    """Apply the inverse of the family's link."""
    if family == "binary":
        return 0.5 + 0.5 * np.tanh(linear / 2)
    return np.exp(np.minimum(linear, 200)) if family == "count" else linear


def variance_of(family: str, mean: Floats) -> Floats:
    """Return the variance function, which is also the mean's derivative by its link."""
    return mean * (1 - mean) if family == "binary" else mean if family == "count" else mean * 0 + 1
