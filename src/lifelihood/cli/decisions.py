"""The commands `forecast`, `plan` and `report`."""

import functools
import hashlib
import shlex
import textwrap
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import lifelihood as lh
from lifelihood.cli import output, regression
from lifelihood.cli.fitting import _model as model_for
from lifelihood.cli.kinds.base import NO_FORECAST, in_service
from lifelihood.cli.models import built
from lifelihood.cli.reading import about_reading, file_rows, read
from lifelihood.estimation.result import error_of
from lifelihood.files.reading import Reading
from lifelihood.intervals.interval import bounds_without_failure
from lifelihood.likelihood.matching import first_fault
from lifelihood.models import Model
from lifelihood.prediction.forecast import MOST_HORIZONS, NothingRunning

# So that --horizon 0.3 --every 0.1 gives three periods, whatever the rounding.
_ROUNDING = 1e-9


def _model(args: Namespace, reading: Reading) -> Model:
    model = model_for(args, reading)
    with file_rows(reading):
        if fault := first_fault(model, reading.data):
            raise fault
    return model


def _by_time(pairs: list[tuple[float, float]]) -> dict[float, float] | None:
    units_at: dict[float, float] = {}
    for time, units in pairs:
        if units < 0:
            raise ValueError(f"a number of units cannot be negative, as {units:g} is")
        units_at[time] = units_at.get(time, 0.0) + units
    return units_at or None


def _coming(args: Namespace) -> dict[str, Any] | None:
    """The arguments of the forecast, if one was asked for."""
    if not args.horizon:
        if args.every is not None or args.ship or args.warranty is not None:
            raise ValueError("--every, --ship and --warranty are for a forecast; give --horizon")
        return None
    horizons = np.unique(args.horizon)
    if not np.all(horizons >= 0):
        raise ValueError(f"--horizon is a time from now, and cannot be negative: {horizons[0]:g}")
    if args.every is not None:
        if not (args.every > 0 and horizons[-1] / args.every <= MOST_HORIZONS):
            raise ValueError(
                f"--every must be positive, and give at most {MOST_HORIZONS:,} periods"
            )
        steps = args.every * np.arange(1, horizons[-1] / args.every - _ROUNDING)
        horizons = np.union1d([float(f"{step:.12g}") for step in steps], horizons)
    return {"horizon": horizons, "shipments": _by_time(args.ship), "warranty": args.warranty}


def _one_forecast(args: Namespace, fit: Any, options: dict[str, Any]) -> tuple[Any, str]:
    """The forecast, or the reason that this sample has none."""
    if (error := error_of(fit)) and not bounds_without_failure(fit):
        return None, str(error)
    try:
        return lh.forecast(fit, level=args.level, side=args.side, **options), ""
    except NothingRunning:
        message = (
            "no unit is still running, so there is nothing to forecast. Give --fleet or --ship"
        )
        if args.by is None:
            raise ValueError(message) from None
        return None, message


def _as_record(fit: Any, result: Any, message: str) -> dict[str, Any]:
    record = {"status": fit.status.name, "params": fit.params, "message": message or fit.message}
    if result is None:
        return record | {"forecast": None}
    about = {k: getattr(result, k) for k in ("units", "level", "side", "method", "failed", "notes")}
    return record | {"forecast": about | {"horizons": result.to_frame().to_dict("records")}}


def forecast(args: Namespace) -> int:
    output.check_outputs(args.file, args.plot, None)
    options = (_coming(args) or {}) | {"replicates": args.replicates, "seed": args.seed}
    if args.by is not None and (args.plot or args.ship or args.fleet):
        raise ValueError("--plot, --ship and --fleet are for one sample, and not for --by")
    reading, summary = read(args)
    if type(reading.data) not in in_service.registry:
        raise ValueError(NO_FORECAST)
    model, options["fleet"] = _model(args, reading), _by_time(args.fleet)
    if options["fleet"] is None:
        reading, options["fleet"] = in_service(reading.data, reading)
    if args.at:
        options["at"] = regression.conditions(args.at, model, reading.data, args.decimal)
    records = {}
    for label, data in (reading.groups or {"": reading.data}).items():
        fit = lh.fit(model, data, throw=False)
        # The dates of a group's units have been spoken of already.
        own = options if options["fleet"] is not None else options | {"fleet": data}
        result, message = _one_forecast(args, fit, own)
        records[label] = _as_record(fit, result, message)
        if result is None:
            output.warn([f"group {label!r}: " * bool(label) + message])
        elif not args.json:
            print(f"Group {label!r}\n" * bool(label) + f"{fit}\n\n{result}" + "\n" * bool(label))
        if result is not None and args.plot:
            output.save_plot(functools.partial(lh.plots.forecast, result), args.plot, wide=False)
    if args.json:
        about = {"model": args.model, "formulas": dict(args.formula), "fixed": dict(args.fix)}
        groups = {"groups": [{"group": label} | own for label, own in records.items()]}
        results = groups if reading.groups else records[""]
        output.print_json(about | about_reading(reading, summary) | results)
    return 0 if any(record["forecast"] for record in records.values()) else 1


def plan(args: Namespace) -> int:
    if len(dict(args.fix)) < len(args.fix):
        raise ValueError("--fix names the same parameter twice")
    model = built(args.model, None).replace(**dict(args.fix))
    names = ("reliability", "time", "level", "duration", "failures", "units")
    try:
        result = lh.demonstration_plan(model, **{name: getattr(args, name) for name in names})
    except ValueError as error:
        raise ValueError(str(error).replace("lh.Weibull(shape=2.0)", "--fix shape=2")) from None
    chances = result.chance_of_passing(args.true_life) if args.true_life else []
    passing = [{"true_life": t, "chance": p} for t, p in zip(args.true_life, chances, strict=True)]
    if args.json:
        record = {name: getattr(result, name) for name in (*names, "achieved")}
        about = {"model": args.model, "fixed": dict(args.fix)}
        output.print_json(about | record | {"passing": passing})
        return 0
    print(result)
    for life, chance in zip(args.true_life, chances, strict=True):
        print(f"if the reliability truly holds until {life:g}, it passes with chance {chance:.3g}")
    return 0


def _checksum(file: str) -> str | None:
    """None for a stream, which cannot be read again."""
    if file == "-" or not Path(file).is_file():
        return None
    with open(file, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def report(args: Namespace) -> int:
    from lifelihood.reports.page import write_report
    from lifelihood.reports.request import Request, Source

    output.check_outputs(args.file, None, args.out)
    coming = _coming(args)
    if args.model is None and args.fix:
        raise ValueError("--fix needs a --model")
    if args.at and not args.formula:
        raise ValueError("--at needs a --formula")
    reading, summary = read(args)
    if coming is not None:
        reading, coming["fleet"] = in_service(reading.data, reading)
    samples = reading.groups or {"": reading.data}
    model = like = None if args.model is None else _model(args, reading)
    if model is None and args.formula:
        like = next(iter(regression.candidates(None, args.formula, reading).values()))
    name = "standard input" if args.file == "-" else Path(args.file).name
    source = Source(
        title=args.title or f"Life data analysis of {name}",
        command=shlex.join(["lifelihood", *args.words]),
        notes=reading.notes,
        doubts=reading.doubts,
        checksum=_checksum(args.file),
    )
    at = None
    if like is not None and args.at:
        at = regression.conditions(args.at, like, reading.data, args.decimal)
    request = Request(
        samples=samples,
        source=source,
        models=None if model is None else dict.fromkeys(samples, model),
        like=like,
        level=args.level,
        b_lives=[*dict.fromkeys(args.b_life)] or Request.b_lives,
        at=at,
        forecast=coming,
        seed=args.seed,
        spare=reading.spare(),
    )
    parts, has_estimate = write_report(request, args.out)
    if args.json:
        said = [
            {"group": p.title or None, "findings": p.findings, "doubts": p.doubts} for p in parts
        ]
        output.print_json(about_reading(reading, summary) | {"out": args.out, "samples": said})
    else:
        for part in parts:
            for line in (*part.findings, *part.doubts):
                print(textwrap.fill(f"{part.title!r}: " * bool(part.title) + line, 96))
        print(f"Wrote {args.out}")
    return 0 if has_estimate else 1
