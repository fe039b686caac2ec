"""Each command: read, call the library, print."""

import sys
from argparse import Namespace

import lifelihood as lh
from lifelihood.cli import decisions, fitting, output, regression
from lifelihood.cli.models import built
from lifelihood.cli.reading import about_reading, read
from lifelihood.papers import PAPERS

__all__ = ["compare", "fit", "forecast", "plan", "report", "reproduce"]

fit = output.printing_safely(fitting.fit)
forecast = output.printing_safely(decisions.forecast)
report = output.printing_safely(decisions.report)
plan = decisions.plan


@output.printing_safely
def compare(args: Namespace) -> int:
    reading, summary = read(args)
    models = args.model and [built(spelling, reading.data) for spelling in args.model]
    if args.formula:
        models = regression.candidates(models, args.formula, reading)
    table = lh.compare(reading.data, models)
    if args.json:
        output.print_json(about_reading(reading, summary) | {"models": table.to_dict("records")})
    else:
        output.print_table(table.drop(columns=["message", "fitted"]).round(3))
        print()
        for row in table.itertuples():
            print(": ".join(filter(None, [row.fitted or row.model, row.message])))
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
