"""The five papers' own closed forms and bisections, one module a paper; and `ranks`.

They share no solver or derivative with `lh.fit`, so agreement between the two checks both.
An estimator takes data and returns a fitted distribution. Where there is no estimate it raises
`FitError`; with `throw=False`, in a batch or under a JAX transform it gives NaN parameters.
"""

from lifelihood.classical import (
    inverse_rayleigh,
    laplace,
    lognormal3,
    marshall_olkin,
    ranks,
    replacement,
)

__all__ = ["inverse_rayleigh", "laplace", "lognormal3", "marshall_olkin", "ranks", "replacement"]
