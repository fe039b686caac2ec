"""The former name of `Termination`, which `prediction.ladder` still imports."""

from lifelihood.optimize.trust_region import Termination


class Ending:
    LOST = Termination.FAILED
