"""Published life data. Each function's docstring gives the credit."""

import csv
from importlib import resources

import numpy as np

from lifelihood.data import Lifetimes, Pairs
from lifelihood.data.naming import with_time_name

__all__ = [
    "alloy_t7987",
    "bearings",
    "cracks",
    "device_a",
    "diabetic_pairs",
    "fans",
    "komori_hirose",
    "shock_absorbers",
]


def _cells(name: str) -> dict[str, np.ndarray]:
    text = resources.files(__name__).joinpath(f"{name}.csv").read_text(encoding="utf-8")
    header, *rows = csv.reader(text.splitlines())
    return dict(zip(header, np.array(rows).T, strict=True))


def _columns(name: str) -> dict[str, np.ndarray]:
    return {title: cells.astype(float) for title, cells in _cells(name).items()}


def komori_hirose(number: int) -> Lifetimes:
    """One of the six complete samples in Table I of Komori and Hirose's lognormal paper.

    1. Fatigue lives of 10 bearings, in hours (McCool, 1974; Cohen, Whitten and Ding, 1985).
    2. Times to failure of 20 vehicles (Bilikan, Moore and Petrick, 1979; Cheng and Iles, 1990).
    3. Strengths of 46 fibres of 15 cm (Smith and Naylor, 1987; Cheng and Iles, 1990).
    4. Menon's (1963) example of 20 values.
    5. 20 pollution counts (Steen and Stickler, 1976; Chen and Balakrishnan, 1995).
    6. 10 values that the authors simulated, for which no estimate exists.

    Parameters
    ----------
    number : int
        Which sample, from 1 to 6.

    Returns
    -------
    Lifetimes

    Examples
    --------
    >>> lh.datasets.komori_hirose(3)
    Lifetimes(46 units: 46 failures)
    """
    if number not in range(1, 7):
        raise ValueError(f"the data sets are numbered 1 to 6, not {number!r}")
    table = _columns("lognormal")
    return Lifetimes.complete(table["value"][table["set"] == number])


def bearings() -> Lifetimes:
    """Fatigue lives of 10 bearings, in hours (McCool, 1974): `komori_hirose(1)`.

    Returns
    -------
    Lifetimes

    Examples
    --------
    >>> lh.datasets.bearings()
    Lifetimes(10 units: 10 failures)
    """
    return with_time_name(komori_hirose(1), "hours")


def fans() -> Lifetimes:
    """Hours of service of 70 diesel engine fans, of which 12 failed.

    From Meeker and Escobar (1998), Statistical Methods for Reliability Data, via R's survival.

    Returns
    -------
    Lifetimes

    Examples
    --------
    >>> lh.datasets.fans()
    Lifetimes(70 units: 12 failures, 58 right-censored)
    """
    table = _columns("fans")
    data = Lifetimes.right_censored(table["lower"], table["lower"] == table["upper"])
    return with_time_name(data, "hours")


def cracks() -> Lifetimes:
    """Days until a crack in 167 turbine parts, which were inspected 8 times.

    From Meeker and Escobar (1998), Statistical Methods for Reliability Data, via R's survival.

    Returns
    -------
    Lifetimes

    Examples
    --------
    >>> lh.datasets.cracks()
    Lifetimes(167 units: 0 exact failures, 73 right-censored, 5 left-censored, 89 interval-censored)
    """
    return with_time_name(Lifetimes.interval(**_columns("cracks")), "days")


def alloy_t7987() -> Lifetimes:
    """Thousands of cycles to fatigue failure of 72 specimens of an alloy, of which 5 ran out.

    From Meeker and Escobar (1998), Statistical Methods for Reliability Data.

    Returns
    -------
    Lifetimes

    Examples
    --------
    >>> lh.datasets.alloy_t7987()
    Lifetimes(72 units: 67 failures, 5 right-censored)
    """
    return with_time_name(Lifetimes.interval(**_columns("alloy_t7987")), "thousands of cycles")


def shock_absorbers() -> Lifetimes:
    """Kilometres run by 38 shock absorbers, of which 11 failed, each by `Mode1` or `Mode2`.

    From O'Connor (1985), Practical Reliability Engineering, as printed in Meeker and Escobar
    (1998), Statistical Methods for Reliability Data.

    Returns
    -------
    Lifetimes

    Examples
    --------
    >>> lh.datasets.shock_absorbers()
    Lifetimes(38 units: 11 failures, 27 right-censored)
    """
    table = _cells("shock_absorbers")
    lower, upper = (table[end].astype(float) for end in ("lower", "upper"))
    return with_time_name(Lifetimes.interval(lower, upper, cause=table["cause"]), "km")


def device_a() -> Lifetimes:
    """Hours to failure of 165 devices at four temperatures, in the covariate `DegreesC`.

    The test stopped at 5,000 hours with 33 failures, none of them at the 10 °C of use. From Hooper
    and Amster (1990), as printed in Meeker and Escobar (1998), Statistical Methods for Reliability
    Data.

    Returns
    -------
    Lifetimes

    Examples
    --------
    >>> lh.datasets.device_a()
    Lifetimes(165 units: 33 failures, 132 right-censored)
    """
    table = _columns("device_a")
    covariates = {"DegreesC": table.pop("DegreesC")}
    return with_time_name(Lifetimes.interval(**table, covariates=covariates), "hours")


def diabetic_pairs() -> Pairs:
    """Months to loss of vision in the treated eye (x) and the other (y) of 197 patients.

    From Huster, Brookmeyer and Self (1989), Biometrics 45, by way of R's survival.

    Returns
    -------
    Pairs

    Examples
    --------
    >>> lh.datasets.diabetic_pairs()
    Pairs(197 pairs: 54 failures of x, 101 of y, 6 tied, 239 times censored)
    """
    return Pairs(**_columns("diabetic_pairs"))
