"""How a test is run: a design turns a distribution into simulated data."""

from lifelihood.designs.base import Design, simulate
from lifelihood.designs.paired import PairedTypeI
from lifelihood.designs.replacement import ReplacementTest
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
    "Stratified",
    "TypeI",
    "TypeII",
    "simulate",
]
