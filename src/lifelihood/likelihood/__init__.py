"""Model × data → log-likelihood. Each one is written once, here, and the rest is autodiff.

Each `Likelihood` names the kind of data that it serves, so a new file needs no entry elsewhere.
"""

import importlib
import pkgutil

from lifelihood.likelihood.evaluate import information, loglik, score

__all__ = ["information", "loglik", "score"]

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
