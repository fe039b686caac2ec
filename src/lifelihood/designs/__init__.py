"""How a test is run: a design turns a distribution into simulated data."""

import importlib
import pkgutil

from lifelihood.designs.base import Design, simulate
from lifelihood.designs.first_failure import FirstFailure
from lifelihood.designs.hybrid import Hybrid, UnifiedHybrid
from lifelihood.designs.paired import PairedTypeI
from lifelihood.designs.progressive import (
    AdaptiveProgressive,
    BinomialProgressive,
    Progressive,
    ProgressiveHybrid,
    ProgressiveTypeI,
)
from lifelihood.designs.replacement import ReplacementTest
from lifelihood.designs.scheme import Scheme
from lifelihood.designs.stratified import Stratified
from lifelihood.designs.univariate import (
    Complete,
    Inspections,
    RandomCensoring,
    TypeI,
    TypeII,
)

__all__ = [
    "AdaptiveProgressive",
    "BinomialProgressive",
    "Complete",
    "Design",
    "FirstFailure",
    "Hybrid",
    "Inspections",
    "PairedTypeI",
    "Progressive",
    "ProgressiveHybrid",
    "ProgressiveTypeI",
    "RandomCensoring",
    "ReplacementTest",
    "Scheme",
    "Stratified",
    "TypeI",
    "TypeII",
    "UnifiedHybrid",
    "simulate",
]

# A kind of data registers how its design is inferred, so every file is loaded.
for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
