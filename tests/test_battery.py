"""A slice of the battery. `make battery` runs all of it."""

import battery
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def assert_right(checks):
    verdicts = [pair for check in checks for pair in check]
    assert not [about for verdict, about in verdicts if verdict in ("WRONG", "declined")]
    assert sum(verdict == "right" for verdict, _ in verdicts) > len(verdicts) / 2


@pytest.mark.parametrize(
    ("kind", "quantity", "order"),
    [
        ("rare mode", "share", 2),
        ("flaw and wear", "mean", 2),
        ("two humps", "best age", 0),
        ("mixed mode", "early share", 0),
        pytest.param("threshold mode", "early share", 2, marks=pytest.mark.slow),
    ],
)
def test_quantities_and_their_derivatives(kind, quantity, order):
    assert_right(battery.check_quantity(kind, quantity, seed, order) for seed in range(4))


def test_identities():
    assert_right(battery.check_identities("weibull", seed) for seed in range(4))


@pytest.mark.slow
def test_fits_and_bounds():
    assert_right(battery.check_methods("weibull", name, 0, ["wald"]) for name in battery.SAMPLES)
