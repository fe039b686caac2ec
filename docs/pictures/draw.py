"""Draw the manual's pictures from the bundled data. Usage: python docs/pictures/draw.py"""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import lifelihood as lh

FOLDER = Path(__file__).parent
EXAMPLES = FOLDER.parents[1] / "examples"


def fans(left, right):
    fit = lh.fit(lh.Weibull(), lh.datasets.fans())
    lh.plots.probability(fit, method="rstar", ax=left).set_title("How long do these fans last?")
    coming = lh.forecast(fit, np.arange(1000, 8001, 1000))
    lh.plots.forecast(coming, ax=right).set_title("How many of the 58 still running will fail?")


def warranty(left, right):
    fit = lh.fit(lh.Weibull(), lh.read(EXAMPLES / "returns.csv", layout="nevada"))
    coming = lh.forecast(fit, np.arange(1, 13), warranty=12)
    lh.plots.forecast(coming, ax=left)
    lh.plots.forecast(coming, by_period=True, ax=right)


def groups(left, right):
    samples = lh.read(EXAMPLES / "device_a.csv", by="DegreesC")
    fits = {f"{k} °C": lh.fit(lh.Lognormal(), data, throw=False) for k, data in samples.items()}
    lh.plots.probability(fits, level=None, ax=left).legend_.remove()
    lh.plots.contours(fits, ax=right)


def threshold(left, right):
    for model, ax in ((lh.Weibull(), left), (lh.Weibull3(), right)):
        lh.plots.probability(lh.fit(model, lh.datasets.alloy_t7987()), level=None, ax=ax)


def save(draw):
    """With a palette of few colours, which keeps the file small."""
    figure, stream = Figure(figsize=(10, 3.7), layout="constrained"), io.BytesIO()
    draw(*figure.subplots(1, 2))
    figure.savefig(stream, format="png", dpi=100)
    picture = Image.open(stream).convert("RGB").quantize(192, Image.Quantize.MAXCOVERAGE)
    picture.save(FOLDER / f"{draw.__name__}.png", optimize=True)


if __name__ == "__main__":
    for each in (fans, warranty, groups, threshold):
        save(each)
