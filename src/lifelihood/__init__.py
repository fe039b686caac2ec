"""Likelihood inference for life tests, in JAX."""

import importlib
import threading
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

if TYPE_CHECKING:
    from lifelihood import classical, datasets, estimators, plots
    from lifelihood.bayes.posterior import posterior
    from lifelihood.data import Columns, Data, DataError, Lifetimes, Pairs, Replacements
    from lifelihood.designs import (
        AdaptiveProgressive,
        BinomialProgressive,
        Complete,
        Design,
        FirstFailure,
        Hybrid,
        Inspections,
        PairedTypeI,
        Progressive,
        ProgressiveHybrid,
        ProgressiveTypeI,
        RandomCensoring,
        ReplacementTest,
        Scheme,
        Stratified,
        TypeI,
        TypeII,
        UnifiedHybrid,
        simulate,
    )
    from lifelihood.estimation.fit import fit
    from lifelihood.estimation.result import Fit
    from lifelihood.estimation.significance import Significance
    from lifelihood.estimation.status import FitError, Status
    from lifelihood.files.reading import read
    from lifelihood.hypotheses.compare import compare
    from lifelihood.hypotheses.goodness import goodness_of_fit
    from lifelihood.hypotheses.marshall_olkin import identity_test, independence_test
    from lifelihood.hypotheses.nested import lr_test, wald_test
    from lifelihood.intervals.bias import Corrected, bias_corrected
    from lifelihood.intervals.groups import fit_groups
    from lifelihood.intervals.interval import interval
    from lifelihood.intervals.nonparametric import Curve, Nonparametric, Quantiles, nonparametric
    from lifelihood.intervals.result import Interval
    from lifelihood.likelihood import information, loglik, score
    from lifelihood.models import (
        BirnbaumSaunders,
        Burr12,
        Competing,
        Distribution,
        Exponential,
        Family,
        Frechet,
        Gamma,
        GeneralizedGamma,
        Gompertz,
        Gumbel,
        InverseGaussian,
        InverseRayleigh,
        Laplace,
        LimitedFailure,
        Logistic,
        Loglogistic,
        Lognormal,
        Lognormal3,
        MarshallOlkin,
        Mixture,
        Model,
        Normal,
        Parameter,
        Regression,
        SmallestExtreme,
        Weibull,
        Weibull3,
        parallel,
        series,
    )
    from lifelihood.numerics.incomplete_gamma import log_gammainc, log_gammaincc
    from lifelihood.papers import reproduce
    from lifelihood.prediction.forecast import Forecast, forecast
    from lifelihood.prediction.interference import stress_strength
    from lifelihood.prediction.lives import prediction_interval
    from lifelihood.prediction.replacing import replacement_age
    from lifelihood.reports.page import report
    from lifelihood.runtime.cache import keep_compilations
    from lifelihood.studies import Power, SampleSize, power, sample_size, study, study_table
    from lifelihood.studies.demonstration import DemonstrationPlan, demonstration_plan
    from lifelihood.targets.conditions import acceleration_factor

__all__ = [
    "AdaptiveProgressive",
    "BinomialProgressive",
    "BirnbaumSaunders",
    "Burr12",
    "Columns",
    "Competing",
    "Complete",
    "Corrected",
    "Curve",
    "Data",
    "DataError",
    "DemonstrationPlan",
    "Design",
    "Distribution",
    "Exponential",
    "Family",
    "FirstFailure",
    "Fit",
    "FitError",
    "Forecast",
    "Frechet",
    "Gamma",
    "GeneralizedGamma",
    "Gompertz",
    "Gumbel",
    "Hybrid",
    "Inspections",
    "Interval",
    "InverseGaussian",
    "InverseRayleigh",
    "Laplace",
    "Lifetimes",
    "LimitedFailure",
    "Logistic",
    "Loglogistic",
    "Lognormal",
    "Lognormal3",
    "MarshallOlkin",
    "Mixture",
    "Model",
    "Nonparametric",
    "Normal",
    "PairedTypeI",
    "Pairs",
    "Parameter",
    "Power",
    "Progressive",
    "ProgressiveHybrid",
    "ProgressiveTypeI",
    "Quantiles",
    "RandomCensoring",
    "Regression",
    "ReplacementTest",
    "Replacements",
    "SampleSize",
    "Scheme",
    "Significance",
    "SmallestExtreme",
    "Status",
    "Stratified",
    "TypeI",
    "TypeII",
    "UnifiedHybrid",
    "Weibull",
    "Weibull3",
    "acceleration_factor",
    "bias_corrected",
    "classical",
    "compare",
    "datasets",
    "demonstration_plan",
    "estimators",
    "fit",
    "fit_groups",
    "forecast",
    "goodness_of_fit",
    "identity_test",
    "independence_test",
    "information",
    "interval",
    "keep_compilations",
    "log_gammainc",
    "log_gammaincc",
    "loglik",
    "lr_test",
    "nonparametric",
    "parallel",
    "plots",
    "posterior",
    "power",
    "prediction_interval",
    "read",
    "replacement_age",
    "report",
    "reproduce",
    "sample_size",
    "score",
    "series",
    "simulate",
    "stress_strength",
    "study",
    "study_table",
    "wald_test",
]

# The built-in families, which the command line can then list without loading them.
FAMILIES = (
    "Weibull",
    "Lognormal",
    "Loglogistic",
    "Exponential",
    "Normal",
    "Logistic",
    "Laplace",
    "InverseRayleigh",
    "Lognormal3",
    "Weibull3",
    "Gamma",
    "GeneralizedGamma",
    "Gumbel",
    "SmallestExtreme",
    "Frechet",
    "Gompertz",
    "BirnbaumSaunders",
    "InverseGaussian",
    "Burr12",
    "MarshallOlkin",
)

# Names load on first use, so that importing the package does not yet import JAX or pandas.
_HOMES = {
    "data": "Columns Data DataError Lifetimes Pairs Replacements",
    "designs": (
        "Complete Design Hybrid Inspections PairedTypeI Progressive RandomCensoring "
        "ReplacementTest Scheme Stratified TypeI TypeII simulate AdaptiveProgressive "
        "BinomialProgressive FirstFailure ProgressiveHybrid ProgressiveTypeI UnifiedHybrid"
    ),
    "targets.conditions": "acceleration_factor",
    "estimation.fit": "fit",
    "estimation.result": "Fit",
    "estimation.significance": "Significance",
    "estimation.status": "FitError Status",
    "files.reading": "read",
    "intervals.groups": "fit_groups",
    "bayes.posterior": "posterior",
    "intervals.bias": "Corrected bias_corrected",
    "intervals.result": "Interval",
    "hypotheses.compare": "compare",
    "hypotheses.goodness": "goodness_of_fit",
    "hypotheses.nested": "lr_test wald_test",
    "intervals.interval": "interval",
    "hypotheses.marshall_olkin": "identity_test independence_test",
    "intervals.nonparametric": "Curve Nonparametric Quantiles nonparametric",
    "prediction.forecast": "Forecast forecast",
    "prediction.interference": "stress_strength",
    "prediction.lives": "prediction_interval",
    "prediction.replacing": "replacement_age",
    "studies.demonstration": "DemonstrationPlan demonstration_plan",
    "likelihood": "information loglik score",
    "models": " ".join(
        [
            *FAMILIES,
            "Competing Distribution Family LimitedFailure Mixture Model Parameter Regression",
            "parallel series",
        ]
    ),
    "numerics.incomplete_gamma": "log_gammainc log_gammaincc",
    "runtime.cache": "keep_compilations",
    "papers": "reproduce",
    "reports.page": "report",
    "studies": "Power SampleSize power sample_size study study_table",
}
# Threads that import a package and its modules at once can each wait for the other.
_LOADING = threading.RLock()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'lifelihood' has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names.split()), None)
    with _LOADING:
        module = importlib.import_module(f"lifelihood.{home or name}")
    globals()[name] = getattr(module, name) if home else module
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
