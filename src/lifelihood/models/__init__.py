"""Laws of lifetimes, one small file for each family."""

from lifelihood.models.base import Model, Parameter
from lifelihood.models.distribution import Distribution
from lifelihood.models.exponential import Exponential
from lifelihood.models.family import Family
from lifelihood.models.inverse_rayleigh import InverseRayleigh
from lifelihood.models.laplace import Laplace
from lifelihood.models.logistic import Logistic
from lifelihood.models.loglogistic import Loglogistic
from lifelihood.models.lognormal import Lognormal
from lifelihood.models.lognormal3 import Lognormal3
from lifelihood.models.marshall_olkin import MarshallOlkin
from lifelihood.models.normal import Normal
from lifelihood.models.regression import Regression
from lifelihood.models.systems import parallel, series
from lifelihood.models.weibull import Weibull

__all__ = [
    "Distribution",
    "Exponential",
    "Family",
    "InverseRayleigh",
    "Laplace",
    "Logistic",
    "Loglogistic",
    "Lognormal",
    "Lognormal3",
    "MarshallOlkin",
    "Model",
    "Normal",
    "Parameter",
    "Regression",
    "Weibull",
    "parallel",
    "series",
]
