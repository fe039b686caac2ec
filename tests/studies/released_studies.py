"""Small studies whose checkpoints, in `released/`, were written by running this file.

It ran under 0.2 for those so named, and under 0.1 for the others. Its arguments are their names.
"""

import sys
from pathlib import Path

import numpy as np

import lifelihood as lh

FOLDER = Path(__file__).with_name("released")
TRUTH, DESIGN, MODEL = lh.Exponential(2.0), lh.TypeII(12, right=4), {"mle": lh.Exponential()}


def at_the_lower_bound(data):
    return lh.Exponential(lh.interval(lh.fit(lh.Exponential(), data), method="exact").lower[0])


def fit_of_rounded(data):
    failed = data.lower == data.upper
    rounded = lh.Lifetimes.right_censored(np.ceil(np.asarray(data.lower)), failed, data.count)
    return lh.goodness_of_fit(lh.fit(lh.Exponential(), rounded), replicates=19)


def fit_of_exact(data):
    return lh.goodness_of_fit(lh.fit(lh.Exponential(), data), replicates=19)


STUDIES = {
    "unchanged": {"estimators": MODEL, "intervals": "wald", "tests": fit_of_exact},
    "intervals": {"estimators": MODEL, "intervals": ["wald", "exact"]},
    "functions": {"estimators": at_the_lower_bound, "tests": fit_of_rounded},
    "0.2-unchanged": {"estimators": MODEL, "intervals": ["wald", "exact"], "targets": "mean"},
    "0.2-mean": {"estimators": MODEL, "targets": {"left": lambda m: m.remaining(1.0).mean()}},
    "poisson": {
        "estimators": MODEL,
        "design": [lh.ReplacementTest(3, 10.0), lh.ReplacementTest(3, 1e7)],
    },
}


def run(name, folder=None, **changes):
    arguments = {"truth": TRUTH, "design": DESIGN} | STUDIES[name] | changes
    return lh.study(**arguments, replicates=16, chunk_size=8, checkpoint=folder)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        run(name, FOLDER / name)
