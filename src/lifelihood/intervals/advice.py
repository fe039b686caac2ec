"""What an interval's notes and warnings say of how far to trust it."""

import math

import numpy as np

from lifelihood.data import Data
from lifelihood.intervals.result import Bounds, State
from lifelihood.likelihood.base import events_of, likelihood_of
from lifelihood.runtime.precision import is_traced

# Below so many failures, the worst tail, in percent, of a 95% profile in `make error-rates`.
_PROFILE_MISSES = {3: 19, 5: 9, 10: 7, 20: 5}
# A Monte Carlo error is large if so few simulations fall in the tail, or if it is this share of the
# way from the estimate to the bound.
_FEWEST_IN_TAIL, _LARGE_SHARE = 9, 0.25
_AMPLE_IN_TAIL = 50


def about_profile(data: Data, better: str) -> list[str]:
    """With few failures, how far off the profile can be, and the `better` method."""
    if likelihood_of(data).event != "failure":
        return []
    failures = float(np.min(events_of(data), initial=np.inf, where=events_of(data) > 0))
    for most, percent in _PROFILE_MISSES.items():
        if failures < most:
            lead = "as few as " if data.batch_shape else ""
            return [
                f"with {lead}{failures:g} failure{'s' * (failures != 1)}, one end of a 95% profile "
                f"interval can miss up to {percent}% of the time, not 2.5%; method='{better}' is "
                "more accurate"
            ]
    return []


def about_rstar(data: Data, tangent: np.ndarray, singular: bool) -> list[str]:
    why = ", as the test was not stopped by its failures" * (likelihood_of(data).event != "row")
    forms = {
        "tangent form, as units left the test only at failures": int(np.sum(tangent)),
        f"empirical form{why}": int(np.sum(~tangent)),
    }
    mixed = all(forms.values())
    notes = [f"r* in its {k}" + f" ({n:,} samples)" * mixed for k, n in forms.items() if n]
    doubt = (
        "r* assumes a regular maximum, which an unbounded likelihood makes doubtful; compare with "
    )
    return notes + [doubt + "method='bootstrap'"] * singular


def about_ridge(bounds: Bounds) -> list[str]:
    """For a model whose likelihood is unbounded."""
    if is_traced(bounds) or not np.any(bounds.state == State.OPEN):
        return []
    return [
        "this likelihood is unbounded, and where the region reaches that ridge the data set no "
        "bound. For an open bound, lower the level or fix a parameter"
    ]


def about_simulations(bounds: Bounds, singular: bool) -> list[str]:
    assert bounds.failed is not None and bounds.unsolved is not None
    failed, unsolved = (int(np.max(np.nan_to_num(x))) for x in (bounds.failed, bounds.unsolved))
    lead = "up to " if np.size(bounds.failed) > 1 else ""
    fate = "were left out" if singular else "count by their likelihood's supremum"
    notes = ["± is a bound's Monte Carlo error"]
    if failed:
        notes.append(f"{lead}{failed:,} of the simulations had no estimate, and {fate}")
    if unsolved:
        notes.append(f"{lead}{unsolved:,} could not be analysed, and count against the bound")
    return notes


def monte_carlo_warning(bounds: Bounds, tail: float, replicates: int) -> str | None:
    """What to say if the bounds would change much with the seed."""
    assert bounds.mcse is not None
    closed, estimate = bounds.state <= State.LOCAL, bounds.estimate[..., None, :]
    with np.errstate(all="ignore"):
        share = bounds.mcse / np.abs(bounds.value - estimate)
        # A bound near 0 can be uncertain by a large factor, though by little of its distance.
        on_logs = bounds.mcse / np.abs(bounds.value * np.log(bounds.value / estimate))
    share = np.where(bounds.span.low[..., None, :] == 0, on_logs, share)
    in_tail = min(tail, 1 - tail) * (replicates + 1)
    unsteady = tail < 0.25 and share.ndim == 2 and np.any(closed & (share > _LARGE_SHARE))
    if not (np.any(closed) and (in_tail < _FEWEST_IN_TAIL or unsteady)):
        return None
    enough = max(math.ceil(_AMPLE_IN_TAIL / min(tail, 1 - tail) - 1e-6), 10 * replicates)
    return (
        f"the Monte Carlo error is large: with {replicates:,} replicates at this level, the bounds "
        f"change much with the seed. Use replicates={enough}"
    )
