"""The `fit` command."""

from argparse import Namespace
from typing import Any

import lifelihood as lh
from lifelihood.cli import output, regression
from lifelihood.cli.arguments import interval_options, with_interval_flag
from lifelihood.cli.kinds.base import drawing, life_targets, model_for
from lifelihood.cli.models import built
from lifelihood.cli.reading import about_reading, file_rows, read
from lifelihood.data import Data
from lifelihood.estimation.result import Fit, error_of
from lifelihood.files.reading import Reading
from lifelihood.files.writing import write_csv
from lifelihood.intervals.interval import bounds_without_failure
from lifelihood.intervals.runaway import at_supremum
from lifelihood.likelihood.matching import first_fault
from lifelihood.models import Model
from lifelihood.models.conditions import family_of
from lifelihood.models.interface import default_targets
from lifelihood.runtime.tables import cell
from lifelihood.targets.target import labelled

_BOUNDS = ("estimate", "lower", "upper", "lower_open", "upper_open", "failed")
_ERRORS = ("lower_mcse", "upper_mcse")


def _model(args: Namespace, reading: Reading) -> Model:
    data = reading.data
    if len(dict(args.fix)) < len(args.fix):
        raise ValueError("--fix names the same parameter twice")
    model = built(args.model, data).replace(**{k: v for k, v in args.fix if ":" not in k})
    model = model_for(data, model)
    coefficients = {name: value for name, value in args.fix if ":" in name}
    if args.formula:
        return regression.model_of(model, args.formula, coefficients, reading)
    if args.at or coefficients:
        raise ValueError(f"{'--at' if args.at else '--fix of a coefficient'} needs a --formula")
    return model


def _of_modes(args: Namespace, family: Any, asked: dict[str, Any]) -> dict[str, Any]:
    """The targets of `--share`, and those that were `asked` again for `--without`."""
    if not isinstance(family, lh.Competing):
        raise ValueError("--share and --without are for --model competing")
    targets: dict[str, Any] = {
        f"share of {mode} by {time:.12g}": lambda m, mode=mode, t=time: m.share(mode, t)
        for time in args.share
        for mode in family.modes
    }
    if args.without:
        family.without(*args.without)
        for label, target in labelled(asked or "B10").items():
            name = f"{label} without {' and '.join(args.without)}"
            targets[name] = lambda m, target=target: target(m.without(*args.without))
    return targets


def _targets(
    args: Namespace, model: Model, data: Data, at: regression.Conditions | None
) -> dict[str, Any] | None:
    asked: dict[str, Any] = {name: name for name in args.target} | life_targets(data, args)
    if args.share or args.without:
        asked |= _of_modes(args, family_of(model), asked)
    if args.formula:
        asked = regression.targets_at(asked, model, at)
    if args.interval == "none" or not model.free:
        if asked and (
            args.target or args.b_life or args.reliability or args.share or not args.plot
        ):
            raise ValueError(f"{', '.join(asked)} needs an --interval, and a free parameter")
        return None
    return {name: name for name in default_targets(model)} | asked


def _about(args: Namespace, reading: Reading, summary: str) -> dict[str, Any]:
    about = {"model": args.model, "formulas": dict(args.formula), "fixed": dict(args.fix)}
    about |= about_reading(reading, summary)
    return about | {"interval": {"method": args.interval, "level": args.level, "side": args.side}}


def _fit_groups(
    args: Namespace, model: Any, targets: dict[str, Any] | None, reading: Reading, summary: str
) -> int:
    assert reading.groups is not None
    options = interval_options(args) if targets else {}
    table = lh.fit_groups(model, reading.groups, targets, **options).reset_index()
    if args.out:
        write_csv(table, args.out)
    if args.json:
        groups = [
            {key: row[key] for key in ("group", "units", "status", "message", "loglik")}
            | {
                "params": {k: row[k] for k in model.free},
                "se": {k: row[f"{k}_se"] for k in model.free},
            }
            | {
                "intervals": {
                    k: {"estimate": row[k], "lower": row[f"{k}_lower"], "upper": row[f"{k}_upper"]}
                    | regression.about_target(k)
                    for k in targets or ()
                }
            }
            for row in table.to_dict("records")
        ]
        output.print_json(_about(args, reading, summary) | {"groups": groups})
        return 0
    if not args.out:
        output.print_table(table.drop(columns="message"))
    for (status, message), own in table.groupby(["status", "message"], sort=False):
        print(f"{len(own):,} of {len(table):,} groups {status}" + f": {message}" * bool(message))
    return 0


def _method_without_estimate(result: Fit) -> str | None:
    """The one method that still gives bounds, if no unit failed, or none at some level."""
    if bounds_without_failure(result):
        return "exact"
    return None if at_supremum(result) is None else "profile"


def fit(args: Namespace) -> int:
    output.check_outputs(args.file, args.plot, args.out)
    reading, summary = read(args)
    model = _model(args, reading)
    with file_rows(reading):
        if not reading.data.batch_shape and (fault := first_fault(model, reading.data)):
            raise fault
    if args.plot if reading.groups else args.out:
        raise ValueError("--plot is for one sample, and --out for the table that --by makes")
    at = regression.conditions(args.at, model, reading.data, args.decimal) if args.at else None
    targets = _targets(args, model, reading.data, at)
    if reading.groups:
        return _fit_groups(args, model, targets, reading, summary)
    result = lh.fit(model, reading.data, throw=False)
    error = error_of(result)
    bounds = None
    if targets and (method := _method_without_estimate(result) if error else args.interval):
        args.interval = method
        bounds = lh.interval(result, targets, **interval_options(args))
    if args.json:
        record: dict[str, Any] = {"status": result.status.name}
        record |= {
            k: getattr(result, k) for k in ("params", "se", "loglik", "aic", "bic", "message")
        }
        record |= _about(args, reading, summary) | {"intervals": {}}
        if bounds is not None:
            record["interval"]["notes"] = [*map(with_interval_flag, bounds.notes)]
            fields = _BOUNDS + _ERRORS * (bounds.lower_mcse is not None)
            record["intervals"] = {
                k: {f: getattr(bounds[k], f) for f in fields} | regression.about_target(k)
                for k in targets or ()
            }
        output.print_json(record)
    elif parts := [part for part in (None if error else result, bounds) if part is not None]:
        print(with_interval_flag("\n\n".join(map(str, parts))))
        # An interval prints only its first targets.
        if bounds is not None and f"\n  {cell(bounds.labels[-1])}   " not in str(bounds):
            print("\nAll the targets")
            output.print_table(bounds.to_frame()[["target", *_BOUNDS[:5]]])
    if error:
        output.warn([with_interval_flag(str(error))])
        return 1
    if args.plot:
        draw = drawing(result.data, result, args, at)
        output.save_plot(draw, args.plot, wide=bool(args.formula))
    return 0
