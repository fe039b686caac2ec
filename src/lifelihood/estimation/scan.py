"""Former names of what is in `optimize.scan`, which the problems still import."""

from lifelihood.optimize import scan

Probe = scan.Probe
Summit = scan.ScanResult
highest_maximum = scan.highest_maximum
