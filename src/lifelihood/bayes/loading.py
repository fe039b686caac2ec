"""NumPyro and ArviZ are optional, and load when they are first needed."""

import importlib
import warnings
from types import ModuleType


def needs(package: str) -> ModuleType:
    """The package, or an error that says how to get it."""
    try:
        with warnings.catch_warnings():
            # In a notebook without widgets, about a progress bar that is never shown.
            warnings.filterwarnings("ignore", "IProgress not found")
            return importlib.import_module(package)
    except ImportError as error:
        if (error.name or "").split(".")[0] != package.split(".")[0] or not isinstance(
            error, ModuleNotFoundError
        ):
            raise ImportError(
                f"{package} is installed, but fails to import: {error}. Upgrade it to a version "
                "that supports your JAX"
            ) from error
        raise ImportError(
            f"this needs {package.split('.')[0]}, which comes with lifelihood's extra 'bayes' "
            "(lifelihood[bayes]). In a clone, run: pip install '.[bayes]'"
        ) from error
