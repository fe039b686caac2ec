"""How a test is run: a design turns a distribution into simulated data."""

import importlib
import pkgutil

from lifelihood.designs.base import Design, simulate
from lifelihood.designs.paired import PairedTypeI
from lifelihood.designs.replacement import ReplacementTest
from lifelihood.designs.scheme import Scheme
from lifelihood.designs.stratified import Stratified
from lifelihood.designs.univariate import (
    Complete,
    Hybrid,
    Inspections,
    Progressive,
    RandomCensoring,
    TypeI,
    TypeII,
)

__all__ = [
    "Complete",
    "Design",
    "Hybrid",
    "Inspections",
    "PairedTypeI",
    "Progressive",
    "RandomCensoring",
    "ReplacementTest",
    "Scheme",
    "Stratified",
    "TypeI",
    "TypeII",
    "simulate",
]

# A kind of data registers how its design is inferred, so every file is loaded.
for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
