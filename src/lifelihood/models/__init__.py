"""Laws of lifetimes, one small file for each family."""

from lifelihood.models.base import Model, Parameter
from lifelihood.models.competing import Competing
from lifelihood.models.distribution import Distribution
from lifelihood.models.families.birnbaum_saunders import BirnbaumSaunders
from lifelihood.models.families.burr12 import Burr12
from lifelihood.models.families.exponential import Exponential
from lifelihood.models.families.frechet import Frechet
from lifelihood.models.families.gamma import Gamma
from lifelihood.models.families.generalized_gamma import GeneralizedGamma
from lifelihood.models.families.gompertz import Gompertz
from lifelihood.models.families.gumbel import Gumbel
from lifelihood.models.families.inverse_gaussian import InverseGaussian
from lifelihood.models.families.inverse_rayleigh import InverseRayleigh
from lifelihood.models.families.laplace import Laplace
from lifelihood.models.families.logistic import Logistic
from lifelihood.models.families.loglogistic import Loglogistic
from lifelihood.models.families.lognormal import Lognormal
from lifelihood.models.families.lognormal3 import Lognormal3
from lifelihood.models.families.marshall_olkin import MarshallOlkin
from lifelihood.models.families.normal import Normal
from lifelihood.models.families.smallest_extreme import SmallestExtreme
from lifelihood.models.families.weibull import Weibull
from lifelihood.models.families.weibull3 import Weibull3
from lifelihood.models.family import Family
from lifelihood.models.limited_failure import LimitedFailure
from lifelihood.models.mixture import Mixture
from lifelihood.models.regression import Regression
from lifelihood.models.systems import parallel, series

__all__ = [
    "BirnbaumSaunders",
    "Burr12",
    "Competing",
    "Distribution",
    "Exponential",
    "Family",
    "Frechet",
    "Gamma",
    "GeneralizedGamma",
    "Gompertz",
    "Gumbel",
    "InverseGaussian",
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
    "SmallestExtreme",
    "Weibull",
    "Weibull3",
    "parallel",
    "series",
]
