import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lifelihood as lh
from lifelihood import designs, models
from lifelihood.data import Data

LAYERS = [
    "runtime",
    "numerics",
    "optimize",
    "data",
    "models",
    "likelihood",
    "designs",
    "estimation",
    "targets",
    "resampling",
    "classical",
    "hypotheses",
    "intervals",
    "prediction bayes",
    "estimators",
    "studies",
    "plots files datasets",
    "papers reports",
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
            assert package != "jaxopt" or path.name == "newton.py"


def nodes(package):
    for path in (SOURCE / package).glob("**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path, node


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def defined_name(node):
    if isinstance(node, (ast.FunctionDef, ast.ClassDef)):
        return node.name
    if isinstance(getattr(node, "ctx", None), ast.Store):
        return getattr(node, "id", None) or getattr(node, "attr", None)
    return None


@pytest.mark.parametrize("package", sorted(HEIGHT))
def test_no_package_touches_anothers_underscored_members(package):
    """A class may use what it inherits. Anything else must be defined in the same package."""
    hooks = {"_logsf", "_logcdf", "_logpdf", "_loglik", "_simulate"}
    allowed = hooks | {"_replace", "_make", "_asdict", "_fields", "_exit"}
    allowed |= {defined_name(node) for _, node in nodes(package)}
    touched = []
    for path, node in nodes(package):
        if isinstance(node, ast.Attribute) and is_private(node.attr):
            inherited = ast.unparse(node.value) in ("self", "cls", "super()")
            if not inherited and node.attr not in allowed:
                touched.append(f"{path.name}:{node.lineno} {ast.unparse(node)}")
    for path in (SOURCE / package).glob("**/*.py"):
        for top, *rest in (name.split(".") for name in imports(path)):
            if top == "lifelihood" and rest[:1] != [package] and any(map(is_private, rest)):
                touched.append(f"{path.name} imports {'.'.join(rest)}")
    assert not touched


def names_in_type_test(node):
    """The names in a test of a type: isinstance, issubclass, a comparison, or a `case`."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
        parts = node.args[1:]
    elif isinstance(node, ast.Compare):
        parts = [node.left, *node.comparators]
    else:
        parts = [node.cls] if isinstance(node, ast.MatchClass) else []
    for inner in (inner for part in parts for inner in ast.walk(part)):
        yield from (getattr(inner, field, None) for field in ("id", "attr", "value"))


# The papers' own methods are each about one family.
@pytest.mark.parametrize("package", sorted(set(HEIGHT) - {"classical", "papers"}))
def test_no_general_code_tests_for_a_particular_family(package):
    """A family's own file may, since it names the families that are nested in it."""
    own_files = {Path(inspect.getfile(getattr(lh, family))) for family in lh.FAMILIES}
    found = [
        f"{path.name}:{node.lineno} {name}"
        for path, node in nodes(package)
        for name in names_in_type_test(node)
        if name in lh.FAMILIES and path not in own_files
    ]
    assert not found


def subclasses(kind):
    for child in kind.__subclasses__():
        yield child
        yield from subclasses(child)


def home(kind):
    return Path(inspect.getfile(kind))


@pytest.mark.parametrize("package", sorted(set(HEIGHT) - {"classical", "papers"}))
def test_no_general_code_tests_for_a_kind_of_data_a_design_or_a_regression(package):
    """It asks the data's `Likelihood`, the design or the model. A class's own file may test for it.

    So may the files that are listed: each takes an argument that may or may not be such a thing.
    """
    allowed = {("scheme.py", "Lifetimes"), ("columns.py", "Columns")}
    kinds = [*subclasses(Data), *subclasses(designs.Design), lh.Regression]
    homes = {kind.__name__: home(kind) for kind in kinds if SOURCE in home(kind).parents}
    tests = [
        f"{path.name}:{node.lineno} {name}"
        for path, node in nodes(package)
        for name in names_in_type_test(node)
        if isinstance(name, str)
        and homes.get(name, path) != path
        and (path.name, name) not in allowed
    ]
    assert not tests


@pytest.mark.parametrize("package", sorted(HEIGHT))
def test_no_private_name_is_reached_by_a_string(package):
    """Only the hooks that a user may or may not have written are, and an executor's context."""
    lookups = ("getattr", "hasattr", "setattr", "vars")
    reached = [
        f"{path.name}:{node.lineno} {inner.value}"
        for path, node in nodes(package)
        if isinstance(node, (ast.Call, ast.Compare, ast.Subscript))
        and any(ast.unparse(part).split("(")[0] in lookups for part in ast.iter_child_nodes(node))
        for inner in ast.iter_child_nodes(node)
        if isinstance(inner, ast.Constant)
        and re.fullmatch(r"_[a-z]\w*", str(inner.value))
        and inner.value not in ("_loglik", "_simulate", "_mp_context")
    ]
    assert not reached


def test_every_family_is_listed():
    exported = {name: getattr(models, name) for name in models.__all__}
    families = {name for name, item in exported.items() if getattr(item, "_declared", None)}
    assert families == set(lh.FAMILIES) <= set(lh.__all__)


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
