"""What `help()` and an editor show of each public name. One name runs with `-k "lh.name]"`."""

import ast
import doctest
import inspect
import re
import textwrap
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import lifelihood as lh


def public_names(module, path):
    for name in module.__all__:
        item = getattr(module, name)
        if inspect.ismodule(item):
            yield from public_names(item, f"{path}.{name}")
        else:
            yield f"{path}.{name}", item


PUBLIC = dict(public_names(lh, "lh"))
# Arguments that hold a model, a fit or data, whose attributes an editor should be able to list.
TYPED = {"model", "models", "family", "truth", "null", "alternative", "fit", "data", "design"}
SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)


def sections(item):
    _, *parts = SECTION.split(inspect.cleandoc(item.__doc__ or ""))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(section):
    """The names in a NumPy-style list that have an indented description below them."""
    entries = re.findall(r"^(\S[^:\n]*?)(?: :.*)?\n +\S", section, re.MULTILINE)
    return {name.strip(" *\\") for entry in entries for name in entry.split(",")}


def is_result(item):
    """A class that the library makes and users only read, so that it lists its attributes."""
    lists_attributes = "Attributes" in sections(item) and "Parameters" not in sections(item)
    return inspect.isclass(item) and (issubclass(item, Exception) or lists_attributes)


def arguments(item):
    if is_result(item):
        return {}
    given = inspect.signature(item).parameters
    return {name: own for name, own in given.items() if not name.startswith("_")}


def as_written(item):
    """A function's annotations in its source, where `Array` is not yet the `Any` that it names."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(item))).body[0]
    nodes = {node.arg: node.annotation for node in ast.walk(tree.args) if isinstance(node, ast.arg)}
    return {
        k: ast.unparse(x) if x else "Any" for k, x in (nodes | {"return": tree.returns}).items()
    }


def problems_of(item):
    parts = sections(item)
    for name in arguments(item).keys() - described(parts.get("Parameters", "")):
        yield f"the argument {name} is not described"
    if ">>>" not in parts.get("Examples", ""):
        yield "there is no example"
    function = inspect.unwrap(item.__init__ if inspect.isclass(item) else item)
    if is_result(item) or not inspect.isfunction(function) or "<" in function.__code__.co_filename:
        return
    annotations = as_written(function)
    if annotations["return"] != "None" and "Returns" not in parts:
        yield "what it returns is not described"
    for name in annotations.keys() & {*TYPED, "return"}:
        if "Any" in annotations[name].strip("'").split(" | "):
            yield f"{name} has the type Any"


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_and_the_types_are_whole(name):
    assert not sorted(problems_of(PUBLIC[name]))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_print_what_they_show(name, tmp_path, monkeypatch):
    """With those of a class's methods."""
    monkeypatch.chdir(tmp_path)
    names = {"lh": lh, "np": np, "jax": jax, "jnp": jnp, "pd": pd}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    for examples in doctest.DocTestFinder().find(PUBLIC[name], name, module=False, globs=names):
        runner.run(examples, out=report.append)
    pyplot.close("all")
    if runner.failures:
        pytest.fail("".join(report), pytrace=False)
    assert runner.tries


def test_the_checks_find_what_is_missing():
    def vague(model: Any, level: float, *, seed: int = 0) -> Any:
        """A summary.

        Parameters
        ----------
        model, seed : object
            These are described.
        level : float
        """

    assert sorted(problems_of(vague)) == [
        "model has the type Any",
        "return has the type Any",
        "the argument level is not described",
        "there is no example",
        "what it returns is not described",
    ]
