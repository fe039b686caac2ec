"""Each command: read, call the library, print."""

import dataclasses
import functools
import sys
from argparse import Namespace
from typing import Any

import lifelihood as lh
from lifelihood.cli import output
from lifelihood.cli.arguments import as_flags
from lifelihood.data import DataError
from lifelihood.data.interface import summary_of
from lifelihood.estimation.result import error_of
from lifelihood.files.options import Options
from lifelihood.files.reading import Reading, load
from lifelihood.files.writing import write_csv
from lifelihood.intervals.interval import bounds_without_failure
from lifelihood.likelihood.pairing import first_fault
from lifelihood.models.interface import default_targets, suits
from lifelihood.papers import PAPERS

_BOUNDS = ("estimate", "lower", "upper", "lower_open", "upper_open", "failed")
_ERRORS = ("lower_mcse", "upper_mcse")


def _read(args: Namespace) -> tuple[Reading, str]:
    """The reading, and a line that says what is in it."""
    given = {field.name: getattr(args, field.name, None) for field in dataclasses.fields(Options)}
    reading = load(sys.stdin.buffer if args.file == "-" else args.file, Options(**given))
    output.warn(reading.doubts)
    reading = reading._replace(notes=[*map(as_flags, reading.notes)])
    data = reading.data
    if data.batch_shape and reading.groups is None:
        reading = reading._replace(groups={f"row {r}": data[i] for i, r in enumerate(reading.rows)})
    summary = f"{len(reading.rows):,} replacement tests" if data.batch_shape else summary_of(data)
    if not args.json:
        print(f"Read {summary}", *(f"  {note}" for note in reading.notes), sep="\n", end="\n\n")
    return reading, summary


def _model(args: Namespace, data: Any) -> Any:
    if len(dict(args.fix)) < len(args.fix):
        raise ValueError("--fix names the same parameter twice")
    model = getattr(lh, args.model)(**dict(args.fix))
    if not suits(model, type(data)):
        if isinstance(data, lh.Pairs) or suits(model, lh.Pairs):
            raise ValueError("--model marshall-olkin, and no other, takes pairs: give --x and --y")
        raise ValueError("a replacement test needs --model exponential")
    if isinstance(data, lh.Pairs) and (args.b_life or args.reliability):
        raise ValueError("--b-life and --reliability are for single lifetimes, not pairs")
    return model


def _targets(args: Namespace, model: Any) -> dict[str, Any] | None:
    asked: dict[str, Any] = {name: name for name in (*args.target, *args.b_life)}
    asked |= {f"R({time:.12g})": lambda m, t=time: m.sf(t) for time in args.reliability}
    if args.interval == "none" or not model.free:
        if asked:
            raise ValueError(f"{', '.join(asked)} needs an --interval, and a free parameter")
        return None
    return {name: name for name in default_targets(model)} | asked


def _interval_options(args: Namespace) -> dict[str, Any]:
    chosen = {name: getattr(args, name) for name in ("level", "side", "replicates", "seed")}
    return chosen | {"method": args.interval}


def _about(args: Namespace, reading: Reading, summary: str) -> dict[str, Any]:
    about = {"model": args.model, "fixed": dict(args.fix), "data": summary, "notes": reading.notes}
    return about | {"interval": {"method": args.interval, "level": args.level, "side": args.side}}


def _fit_groups(args: Namespace, model: Any, reading: Reading, summary: str) -> int:
    assert reading.groups is not None
    targets = _targets(args, model)
    options = _interval_options(args) if targets else {}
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


def _plot(args: Namespace, result: Any) -> None:
    if isinstance(result.data, lh.Pairs):
        draw = functools.partial(lh.plots.pairs, result.data)
    elif isinstance(result.data, lh.Replacements):
        draw = functools.partial(lh.plots.profile, result, level=args.level)
    elif args.interval == "none":
        draw = functools.partial(lh.plots.probability, result, None)
    else:
        draw = functools.partial(lh.plots.probability, result, **_interval_options(args))
    output.save_plot(draw, args.plot)


def fit(args: Namespace) -> int:
    output.check_outputs(args.file, args.plot, args.out)
    reading, summary = _read(args)
    model = _model(args, reading.data)
    if not reading.data.batch_shape and (fault := first_fault(model, reading.data)):
        raise DataError(
            fault.cause if fault.row is None else f"row {reading.rows[fault.row]}: {fault.cause}"
        )
    if args.plot if reading.groups else args.out:
        raise ValueError("--plot is for one sample, and --out for the table that --by makes")
    if reading.groups:
        return _fit_groups(args, model, reading, summary)
    targets, result = _targets(args, model), lh.fit(model, reading.data, throw=False)
    error = error_of(result)
    found = None
    if bounds_without_failure(result) and error and targets:
        args.interval = "exact"
        found = lh.interval(result, targets, **_interval_options(args))
    elif targets and not error:
        found = lh.interval(result, targets, **_interval_options(args))
    if args.json:
        record = {"status": result.status.name}
        record |= {
            k: getattr(result, k) for k in ("params", "se", "loglik", "aic", "bic", "message")
        }
        record |= _about(args, reading, summary) | {"intervals": {}}
        if found is not None:
            record["interval"]["notes"] = found.notes
            fields = _BOUNDS + _ERRORS * (found.lower_mcse is not None)
            record["intervals"] = {
                k: {f: getattr(found[k], f) for f in fields} for k in found.labels
            }
        output.print_json(record)
    elif parts := [part for part in (None if error else result, found) if part is not None]:
        print(as_flags("\n\n".join(map(str, parts))))
    if error:
        output.warn([str(error)])
        return 1
    if args.plot:
        _plot(args, result)
    return 0


def compare(args: Namespace) -> int:
    reading, summary = _read(args)
    table = lh.compare(reading.data, args.model and [getattr(lh, name)() for name in args.model])
    if args.json:
        output.print_json(
            {"data": summary, "notes": reading.notes, "models": table.to_dict("records")}
        )
    else:
        output.print_table(table.drop(columns=["message", "fitted"]).round(3))
        print()
        for row in table.itertuples():
            print(row.fitted or f"{row.model}: {row.message}")
    return 0 if table.loglik.notna().any() else 1


def reproduce(args: Namespace) -> int:
    for paper in PAPERS if args.paper is None else [args.paper]:
        cells = lh.reproduce(paper, args.replicates, args.out, args.seed)
        for table, own in cells.groupby("table", sort=False):
            counts = ", ".join(
                f"{n:,} {verdict}" for verdict, n in own.verdict.value_counts().items()
            )
            print(f"\n{own.paper.iloc[0]}, table {table}: {counts}")
            output.print_table(own.drop(columns=["paper", "table"]).round(4))
        sys.stdout.flush()
    return 0
