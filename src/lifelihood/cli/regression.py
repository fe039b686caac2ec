"""What `--formula` and `--at` mean."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence

import lifelihood as lh
from lifelihood import models
from lifelihood.cli import output
from lifelihood.cli.reading import file_rows
from lifelihood.data import DataError, Lifetimes
from lifelihood.data.descriptions import covariates_of
from lifelihood.data.variables import Variable
from lifelihood.files.reading import Reading
from lifelihood.likelihood.matching import with_design_matrices
from lifelihood.models import Family, Model
from lifelihood.models.conditions import terms_at
from lifelihood.models.counterparts import parts_played
from lifelihood.models.formulas import FormulaWarning
from lifelihood.models.interface import in_comparison_order, name_of, notes_on, suits
from lifelihood.models.regression import relations_of
from lifelihood.targets.conditions import Label
from lifelihood.targets.target import Target, labelled

# Each `--formula`: a parameter, and its terms.
Formulas = Sequence[tuple[str, str]]
# A table of conditions, by column.
Conditions = dict[str, list[float | str]]
_DEFAULT_TARGETS = ("B10", "median")
_MOST_CONDITIONS = 1000
_ONLY_LIVES = "--formula is for single lifetimes"


def model_of(
    family: Model, formulas: Formulas, fixed: Mapping[str, float], reading: Reading
) -> Model:
    """The regression, once it has met the file's columns and knows its coefficients."""
    if not isinstance(family, Family):
        raise ValueError(_ONLY_LIVES)
    names = [name for name, _ in formulas]
    for name in names:
        if name not in family.params:
            raise ValueError(
                f"--formula is for {name!r}, but {name_of(family)} has only "
                f"{', '.join(family.params)}"
            )
        if names.count(name) > 1:
            raise ValueError(f"--formula is given twice for {name}; join the terms with +")
    with file_rows(reading), _doubts_told_once(reading.doubts):
        if not suits(model := lh.Regression(family, **dict(formulas)), type(reading.data)):
            raise ValueError(_ONLY_LIVES)
        model = with_design_matrices(reading.data, model)[1].replace(**fixed)
    # The JSON and the report give the reading's notes, and so the unit that a formula took.
    told = reading.notes + reading.doubts
    reading.notes.extend(note for note in notes_on(model) if note not in told)
    return model


@contextlib.contextmanager
def _doubts_told_once(told: list[str]) -> Iterator[None]:
    """A formula's warnings as the command's own, which are added to those already `told`."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FormulaWarning)
            yield
    finally:
        new = [text for text in dict.fromkeys(str(w.message) for w in caught) if text not in told]
        output.warn(new)
        told.extend(new)


def candidates(
    families: list[Model] | None, formulas: Formulas, reading: Reading
) -> dict[str, Model]:
    """Regressions to compare. A formula for one family's parameter serves its like in another."""
    usual = [family() for family in in_comparison_order(vars(models).values())]
    part_of = {name: part for family in usual for part, name in parts_played(family).items()}
    regressions = {}
    for family in families or filter(parts_played, usual):
        own = [
            (parts_played(family).get(part_of.get(name, ""), name), text) for name, text in formulas
        ]
        lacking = [name for name, _ in own if name not in family.params and name in part_of]
        if lacking and not families:
            output.warn([f"{name_of(family)} is left out, since it has nothing like {lacking[0]}"])
        else:
            regressions[name_of(family)] = model_of(family, own, {}, reading)
    return regressions


def _value(text: str, column: Variable, decimal: str | None) -> float | str:
    if column.levels is not None:
        return text
    try:
        if math.isfinite(number := float(text.replace(decimal or ".", "."))):
            return number
    except ValueError:
        pass
    raise ValueError(f"--at: column {column.name!r} must be a number, not {text!r}")


def conditions(given: list[str], model: Model, data: Lifetimes, decimal: str | None) -> Conditions:
    """Every combination of the values that `--at` gives to the formulas' columns."""
    codings = [relation.coding for relation in relations_of(model) if relation.coding]
    values: Conditions = {name: [] for coding in codings for name in coding.columns}
    for text in given:
        # A name or a level may itself hold an equals sign.
        splits = [(text[:i].strip(" `"), text[i + 1 :]) for i, c in enumerate(text) if c == "="]
        meant = {k: v for n, v in splits for k in values if k.casefold() == n.casefold()}
        if not meant:
            raise ValueError(
                f"--at {text!r} must be COLUMN=VALUE, for a column in the formulas: "
                f"{', '.join(map(repr, values)) or 'there is none'}"
            )
        exact = {name: value for name, value in splits if name in values}
        name, value = list((exact or meant).items())[-1]
        values[name].append(_value(value.strip(), covariates_of(data)[name], decimal))
    for name in (name for name in values if not values[name]):
        raise ValueError(f"--at needs a value for column {name!r} too")
    distinct = [dict.fromkeys(own) for own in values.values()]
    if math.prod(map(len, distinct)) > _MOST_CONDITIONS:
        raise ValueError(f"--at gives more than {_MOST_CONDITIONS:,} combinations of values")
    rows = list(itertools.product(*distinct))
    table = {name: [row[j] for row in rows] for j, name in enumerate(values)}
    try:
        with _doubts_told_once([]):
            terms_at(model, table)
    except DataError as error:
        raise ValueError(
            f"--at: {error.cause}" + f": {error.detail}" * bool(error.detail)
        ) from None
    return table


def targets_at(
    asked: Mapping[str, Target | str], model: Model, at: Conditions | None
) -> dict[str, Target | str]:
    """The targets at each condition, but for the regression's own parameters, which need none."""
    own = {name: target for name, target in asked.items() if name in model.params}
    others = {name: target for name, target in asked.items() if name not in own}
    if at is not None:
        return own | labelled(others or _DEFAULT_TARGETS, at, model)
    if others:
        raise ValueError(f"{next(iter(others))} depends on the condition; give --at COLUMN=VALUE")
    return own


def about_target(label: str) -> dict[str, object]:
    """What the JSON adds for a target at a condition."""
    return {"target": label.target, "at": dict(label.condition)} if isinstance(label, Label) else {}
