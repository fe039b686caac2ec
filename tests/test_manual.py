import re

import numpy as np
import pytest
from manual import PAGES, ROOT, executed
from matplotlib import pyplot

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


DECIMAL, WHOLE = r"-?\d+\.\d+(?:e[-+]\d+)?", r"\d+"
# NumPy 2.5 draws other binomials from a seed, which moves a forecast's bounds by about this share.
OTHER_BINOMIALS, BINOMIAL_NOISE = np.lib.NumpyVersion(np.__version__) >= "2.5.0", 0.01


def split_off(pattern, text):
    parts = re.split(f"({pattern})", text)
    return " # ".join(parts[::2]), [float(part) for part in parts[1::2]]


@every_page
def test_the_examples_print_what_the_page_shows(page):
    words, numbers = split_off(DECIMAL, executed(page))
    pyplot.close("all")
    shown_words, shown_numbers = split_off(DECIMAL, page.read_text(encoding="utf-8"))
    if OTHER_BINOMIALS and page.name == "forecasts.md":
        words, counts = split_off(WHOLE, words)
        shown_words, shown_counts = split_off(WHOLE, shown_words)
        assert counts == pytest.approx(shown_counts, rel=BINOMIAL_NOISE)
    assert words.split() == shown_words.split()
    assert numbers == pytest.approx(shown_numbers, rel=1e-4)


@every_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
