"""Monte Carlo studies, and planning on top of them."""

from lifelihood.studies.planning import Power, SampleSize, power, sample_size
from lifelihood.studies.running import study
from lifelihood.studies.tables import study_table

__all__ = ["Power", "SampleSize", "power", "sample_size", "study", "study_table"]
