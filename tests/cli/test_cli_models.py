import argparse

import pytest

import lifelihood as lh
from lifelihood.cli.models import built, spelled

W, SHOCKS = lh.Weibull(), lh.datasets.shock_absorbers()


@pytest.mark.parametrize(
    ("text", "model"),
    [
        ("Generalized_Gamma", lh.GeneralizedGamma()),
        ("limited-failure", lh.LimitedFailure(W)),
        ("mixture(lognormal)", lh.Mixture(lh.Lognormal(), lh.Lognormal())),
        ("competing", lh.Competing({"Mode1": W, "Mode2": W})),
        (
            "competing(Early flaw = limited-failure(gamma), Wear=mixture(weibull, weibull))",
            lh.Competing({"Early flaw": lh.LimitedFailure(lh.Gamma()), "Wear": lh.Mixture(W, W)}),
        ),
    ],
)
def test_a_model_as_it_is_typed(text, model):
    assert built(spelled(text), SHOCKS) == built(spelled(spelled(text)), SHOCKS) == model


@pytest.mark.parametrize(
    "text",
    ["weibull(2)", "mixture(weibull", "mixture(a=weibull)", "competing(weibull,gamma)", "exit()"],
)
def test_anything_else_is_refused(text):
    with pytest.raises(argparse.ArgumentTypeError, match=r"is not one of|takes one model"):
        spelled(text)


def test_competing_needs_causes():
    with pytest.raises(ValueError, match="--cause"):
        built(spelled("competing"), lh.datasets.fans())
