"""Terms for formulas that relate life to temperature, and the unit that each one takes."""

import functools
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_ZERO_CELSIUS = 273.15
# One over Boltzmann's constant.
_KELVIN_PER_ELECTRONVOLT = 11604.518
# Tests are common in this range of kelvin, and rare in the same range of °C.
_USUAL_KELVIN = (273.0, 573.15)
# Tests are rare below so many kelvin, and common below so many °C.
_CRYOGENIC = 200.0


class Unit(NamedTuple):
    """A unit of temperature: kelvin = (reading + `offset`) × `degree`."""

    name: str
    symbol: str
    offset: float
    degree: float

    def kelvin(self, readings: ArrayLike) -> np.ndarray:
        kelvin = (np.asarray(readings, float) + self.offset) * self.degree
        return np.where(kelvin > 0, kelvin, np.nan)


CELSIUS = Unit("celsius", "°C", _ZERO_CELSIUS, 1.0)
KELVIN = Unit("kelvin", "K", 0.0, 1.0)
FAHRENHEIT = Unit("fahrenheit", "°F", 459.67, 5 / 9)
_UNITS = (CELSIUS, KELVIN, FAHRENHEIT)


def arrhenius(readings: ArrayLike, *, unit: Unit = CELSIUS) -> np.ndarray:
    """1/(kT). Its coefficient in the logarithm of life is the activation energy, in eV."""
    return _KELVIN_PER_ELECTRONVOLT / unit.kelvin(readings)


def eyring(readings: ArrayLike, *, unit: Unit = CELSIUS) -> np.ndarray:
    """−ln T. Beside `arrhenius`, its coefficient m makes life proportional to T⁻ᵐ·exp(E/kT)."""
    return -np.log(unit.kelvin(readings))


# The unit that each function of a formula takes. With none in its name, that is Celsius.
UNIT_TAKEN = {"arrhenius": CELSIUS, "eyring": CELSIUS} | {
    f"{relation}_{unit.name}": unit for relation in ("arrhenius", "eyring") for unit in _UNITS
}


def _term(function: str) -> Callable[..., np.ndarray]:
    relation = arrhenius if function.startswith("arrhenius") else eyring
    in_unit = functools.partial(relation, unit=UNIT_TAKEN[function])
    return in_unit if "_" in function else lambda celsius: in_unit(celsius)


TERMS = {function: _term(function) for function in UNIT_TAKEN}


def unit_in_name(column: str) -> Unit | None:
    """As in Temp (K), oven_degF, TempK, T/°F or kelvin. A letter with no more to it is no unit."""
    name = column.replace("℃", "°C").replace("℉", "°F")
    words = re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])|º", " ", name).casefold())
    for unit in _UNITS:
        letter = unit.name[0]
        spelled = rf".*{unit.name}s?|.*(deg(rees?)?|grad|temp(erature)?){letter}|t{letter}(?<!tc)"
        if any(re.fullmatch(spelled, word) for word in words):
            return unit
        if letter in words[1:] or re.search(f"[°º] ?{letter}", name, re.IGNORECASE):
            return unit
    return CELSIUS if "centigrade" in words else None


def _are_round(readings: np.ndarray, step: float) -> bool:
    return bool(np.all(np.abs(readings / step - np.round(readings / step)) < 1e-6))


def _unit_in_values(readings: np.ndarray, taken: Unit) -> Unit | None:
    """A unit in which these are far more usual temperatures than in the one `taken`."""
    low, high = readings.min(), readings.max()
    if taken == KELVIN:
        return CELSIUS if high < _CRYOGENIC else None
    ends_in_15 = low > _CRYOGENIC and _are_round(readings - _ZERO_CELSIUS, 1.0)
    if ends_in_15 or (_USUAL_KELVIN[0] <= low and high <= _USUAL_KELVIN[1]):
        return KELVIN
    # Such as 185, 221 and 257, or 358, 378 and 398: round numbers of °C, converted.
    if low < high and not _are_round(readings, 5.0):
        if _are_round((readings - 32.0) / 1.8, 5.0):
            return FAHRENHEIT
        if low > _CRYOGENIC and _are_round(readings - 273.0, 5.0):
            return KELVIN
    return None


class Temperature(NamedTuple):
    """One use of such a function in a formula. `column` is its argument, if that is a column."""

    function: str
    argument: str
    column: str | None
    lowest: float

    @property
    def unit(self) -> Unit:
        return UNIT_TAKEN[self.function]

    def doubt(self, readings: np.ndarray) -> str | None:
        """A warning, if the column's name or these values suggest another unit."""
        named = unit_in_name(self.column) if self.column else None
        # Whoever wrote the unit out has seen the values, unless they forgot to convert to kelvin.
        by_values = not named and ("_" not in self.function or self.unit == KELVIN)
        likely = _unit_in_values(readings, self.unit) if by_values else named
        if likely in (None, self.unit) or self.function.endswith(CELSIUS.name):
            return None
        assert likely is not None
        sign = "its name suggests" if named else f"values such as {readings.max():g} suggest"
        relation = self.function.partition("_")[0]
        advice = f"For {likely.symbol} write {relation}_{likely.name}({self.argument})"
        if "_" not in self.function:
            advice += f", and to confirm °C, {relation}_celsius({self.argument})"
        return (
            f"{self.function} takes {self.argument} in {self.unit.symbol}, but {sign} "
            f"{likely.name.title() if likely != KELVIN else 'kelvin'}. {advice}"
        )

    def doubt_at_condition(self, readings: np.ndarray) -> str | None:
        """A warning, if a fit in kelvin is asked about what looks like a temperature in °C."""
        if self.unit != KELVIN or not readings.min() < 0.5 * _CRYOGENIC < _CRYOGENIC < self.lowest:
            return None
        return (
            f"{self.function} takes {self.argument} in K, and {readings.min():g} K is far colder "
            "than any in the fit. Give the condition in kelvin too"
        )
