"""Terms for formulas that relate life to temperature."""

import numpy as np
from numpy.typing import ArrayLike

_ZERO_CELSIUS = 273.15
# One over Boltzmann's constant.
_KELVIN_PER_ELECTRONVOLT = 11604.518


def _kelvin(celsius: ArrayLike) -> np.ndarray:
    kelvin = np.asarray(celsius, float) + _ZERO_CELSIUS
    return np.where(kelvin > 0, kelvin, np.nan)


def arrhenius(celsius: ArrayLike) -> np.ndarray:
    """1/(kT). Its coefficient in the logarithm of life is the activation energy, in eV."""
    return _KELVIN_PER_ELECTRONVOLT / _kelvin(celsius)


def eyring(celsius: ArrayLike) -> np.ndarray:
    """−ln T. Beside `arrhenius`, its coefficient m makes life proportional to T⁻ᵐ·exp(E/kT)."""
    return -np.log(_kelvin(celsius))
