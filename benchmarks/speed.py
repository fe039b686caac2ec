"""Time lifelihood and its peers on the same data, check that they agree, and print the table.

Usage: python benchmarks/speed.py [CASE ...]
"""

import os
import platform
import sys
from importlib.metadata import version

import bayes_cases
import design_cases
import jax
import own_family_cases
import paper_cases
import regression_cases
import report_cases
import spacings_cases
import weibull_cases
import wider_cases

CASES = [
    weibull_cases.batched,
    weibull_cases.lognormal,
    paper_cases.lognormal3,
    paper_cases.censored_lognormal3,
    paper_cases.batched_models,
    paper_cases.laplace_study,
    weibull_cases.single,
    weibull_cases.bootstrap,
    weibull_cases.rstar,
    weibull_cases.start_up,
    weibull_cases.first_analysis,
    weibull_cases.first_bootstrap,
    weibull_cases.first_compare,
    weibull_cases.compilations,
    weibull_cases.large,
    *regression_cases.CASES,
    *wider_cases.CASES,
    *own_family_cases.CASES,
    *design_cases.CASES,
    *bayes_cases.CASES,
    spacings_cases.spacings,
    report_cases.report,
]


def _times(ratio):
    return "" if ratio is None else f"{float(f'{ratio:.3g}'):,g} ×"


def main(names):
    known = {case.__name__: case for case in CASES}
    if set(names) - set(known):
        sys.exit(f"the cases are {', '.join(known)}")
    packages = ("jax", "numpy", "scipy", "numba", "lifelines", "surpyval")
    print(f"Backend {jax.default_backend()}, {jax.local_device_count()} device(s), ", end="")
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in packages), end="\n\n")
    print("| Work | lifelihood | First call | Peer | Its figure | Ratio | Goal |")
    print("|---|---|---|---|---|---|---|")
    for name in names or known:
        for row in known[name]():
            first = "" if row.first_call is None else f"{row.first_call:.1f} s"
            goal = _times(row.floor) + (
                ", **missed**" if row.floor and row.ratio < row.floor else ""
            )
            cells = [row.work, row.ours, first, row.peer, row.theirs, _times(row.ratio), goal]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
