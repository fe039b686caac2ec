"""Laws of lifetimes, one small file for each family."""

from lifelihood.models.base import Model, Parameter
from lifelihood.models.competing import Competing
from lifelihood.models.distribution import Distribution
from lifelihood.models.exponential import Exponential
from lifelihood.models.family import Family
from lifelihood.models.gamma import Gamma
from lifelihood.models.generalized_gamma import GeneralizedGamma
from lifelihood.models.inverse_rayleigh import InverseRayleigh
from lifelihood.models.laplace import Laplace
from lifelihood.models.limited_failure import LimitedFailure
from lifelihood.models.logistic import Logistic
from lifelihood.models.loglogistic import Loglogistic
from lifelihood.models.lognormal import Lognormal
from lifelihood.models.lognormal3 import Lognormal3
from lifelihood.models.marshall_olkin import MarshallOlkin
from lifelihood.models.mixture import Mixture
from lifelihood.models.normal import Normal
from lifelihood.models.regression import Regression
from lifelihood.models.systems import parallel, series
from lifelihood.models.weibull import Weibull
from lifelihood.models.weibull3 import Weibull3

__all__ = [
    "Competing",
    "Distribution",
    "Exponential",
    "Family",
    "Gamma",
    "GeneralizedGamma",
    "InverseRayleigh",
    "Laplace",
    "LimitedFailure",
    "Logistic",
    "Loglogistic",
    "Lognormal",
    "Lognormal3",
    "MarshallOlkin",
    "Mixture",
    "Model",
    "Normal",
    "Parameter",
    "Regression",
    "Weibull",
    "Weibull3",
    "parallel",
    "series",
]
