"""Summaries of each sample's posterior: by quadrature where that settles them, or else by NUTS."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpyro.distributions import Distribution

from lifelihood.bayes import draws
from lifelihood.bayes.batches import Programs, Samples, obstacles, with_defaults
from lifelihood.bayes.grids import MOST_PARAMETERS
from lifelihood.bayes.priors import checked
from lifelihood.bayes.quadrature import integrate
from lifelihood.bayes.summaries import Answer, Answers, Summary, is_pending
from lifelihood.estimation.result import Fit, asked_model
from lifelihood.targets.resolving import Targets

# Samples whose chains are held at once.
_SAMPLED_AT_ONCE = 32


def _fill(programs: Programs, keys: np.ndarray, answers: Answers) -> None:
    def pending() -> np.ndarray:
        return np.flatnonzero(is_pending(answers, np.arange(len(keys))).any(axis=1))

    if len(programs.samples.model.free) <= MOST_PARAMETERS and len(places := pending()):
        integrate(programs.evaluate, places, programs.frames(places), answers)
    places = pending()
    for start in range(0, len(places), _SAMPLED_AT_ONCE):
        own = places[start : start + _SAMPLED_AT_ONCE]
        draws.summarise(programs.evaluate, own, *programs.chains(own, keys[own]), answers)


def summarise(
    mle: Fit,
    priors: Mapping[str, Distribution] | None,
    targets: Targets,
    summaries: Iterable[Summary],
    keys: np.ndarray,
) -> Answers:
    """Each summary of each target, with the fit's batch along one axis, and a key for each."""
    given, count = checked(asked_model(mle), priors), len(targets.labels)
    answers = {summary: Answer.pending(summary, len(keys), count) for summary in summaries}
    for places, samples in with_defaults(Samples.of(mle), given):
        own = {summary: Answer.pending(summary, len(places), count) for summary in answers}
        verdicts = obstacles(samples, given)
        for answer in own.values():
            answer.verdicts[:] = verdicts[:, None]
        _fill(Programs(samples, given, targets.evaluate), keys[places], own)
        for summary, answer in answers.items():
            answer.values[places], answer.verdicts[places] = own[summary]
    return answers
