import ast
import subprocess
import sys
from pathlib import Path

import jax
import mpmath as mp
import numpy as np
import pytest

import lifelihood as lh
from lifelihood.numerics import simd

LAYERS = [
    "runtime",
    "numerics",
    "data",
    "models",
    "likelihood",
    "designs",
    "estimation",
    "classical",
    "hypotheses",
    "intervals",
    "prediction bayes",
    "studies",
    "plots files datasets",
    "papers",
    "cli",
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()}
SOURCE = Path(lh.__file__).parent


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_go_one_way():
    for path in SOURCE.glob("*/**/*.py"):
        own = path.relative_to(SOURCE).parts[0]
        for name in imports(path):
            package, layer, *rest = [*name.split("."), ""]
            if package == "lifelihood" and layer != own:
                assert HEIGHT.get(layer, HEIGHT["plots"]) < HEIGHT[own], f"{path} imports {name}"
            if (own, layer) == ("classical", "estimation"):
                assert rest[0] in ("status", "significance"), "the closed forms check the fit"
            assert package != "jaxopt" or path.name == "solvers.py"


def test_a_fit_loads_nothing_heavy_and_leaves_jax_and_jaxopt_as_they_were():
    code = """
import sys, warnings, lifelihood as lh, lifelihood.cli
assert not {"jax", "numpy"} & set(sys.modules)
with warnings.catch_warnings(action="error"):
    lh.fit(lh.Weibull(), lh.datasets.fans())
assert not {"pandas", "matplotlib", "numpyro", "scipy.optimize"} & set(sys.modules)
import jax, jaxopt
assert not jax.config.jax_enable_x64 and jaxopt.BFGS
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_every_public_name_is_documented():
    reference = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    modules = [lh, lh.plots, lh.datasets, *(getattr(lh.classical, m) for m in lh.classical.__all__)]
    for module in modules:
        for name in module.__all__:
            assert getattr(module, name).__doc__, name
            assert f"`{name}" in reference, name


@pytest.mark.parametrize(
    ("function", "exact", "points"),
    [
        (simd.log, mp.log, [*np.geomspace(1e-300, 1e300, 99), *np.linspace(0.5, 2, 200)]),
        (simd.log1p, mp.log1p, -np.geomspace(1e-30, 0.999, 300)),
        (simd.log1mexp, lambda x: mp.log1p(-mp.exp(x)), -np.geomspace(1e-20, 600, 300)),
    ],
)
def test_the_vectorised_logarithms_match_mpmath(function, exact, points, x64):
    with mp.workdps(60):
        expected = [
            (float(exact(mp.mpf(x))), float(mp.diff(exact, x, h=mp.mpf(x) * 1e-25))) for x in points
        ]
    found = jax.jit(jax.vmap(jax.value_and_grad(function)))(np.array(points))
    np.testing.assert_allclose(np.transpose(found), expected, 1e-15)


def test_the_vectorised_logarithm_at_the_edges(x64):
    found = jax.jit(simd.log)(np.array([0.0, -0.0, -1.0, np.inf, np.nan, 1.0]))
    np.testing.assert_array_equal(found, [-np.inf, -np.inf, np.nan, np.inf, np.nan, 0.0])
