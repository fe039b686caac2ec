"""Why there is no test of fit for `Replacements`."""

from lifelihood.data import Replacements
from lifelihood.hypotheses.goodness import require_testable_fit


@require_testable_fit.register
def _refuse(data: Replacements) -> None:
    raise ValueError("a count of replacements says nothing of the law's shape; record the times")
