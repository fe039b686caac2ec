"""The command line's grammar."""

import argparse
import dataclasses
import re
from typing import Any, NoReturn

import lifelihood
from lifelihood.cli import models
from lifelihood.files.options import Options
from lifelihood.papers import PAPERS
from lifelihood.runtime.terminal import printable

_FLAGS = {field.name: "--" + field.name.replace("_", "-") for field in dataclasses.fields(Options)}
# Every replicate's estimates are kept, and this many already put the Monte Carlo error of a 95%
# bound's level at 0.0002.
MOST_REPLICATES = 1_000_000


def with_interval_flag(result: str) -> str:
    """A result's advice on methods, as it is typed here. A condition such as x=40 is left alone."""
    return result.replace("method='", "--interval '")


def as_flags(message: str) -> str:
    """The library's advice, such as decimal=',', as it is typed here, and safe to print."""
    # A list of values, as in "lower=0, upper=0", describes a row and is no advice.
    value = r"\w+=-?(?:inf|nan|\d[-+.\de]*)"
    pattern = rf"{value}(?:, {value})+|(?<![\w'(])({'|'.join(_FLAGS)})=(?=['\w])"
    typed = re.sub(pattern, lambda m: f"{_FLAGS[m[1]]} " if m[1] else m[0], message)
    return printable(with_interval_flag(typed))


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}\nSee {self.prog} --help\n")


def _fixed(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write it like shape=1.5, not {text!r}") from None


def _formula(text: str) -> tuple[str, str]:
    parameter, _, terms = (part.strip() for part in text.partition("~"))
    if not (parameter.rpartition(".")[2].isidentifier() and terms):
        raise argparse.ArgumentTypeError(f'write it like "scale ~ log(Volts)", not {text!r}')
    return parameter, terms


def _percent(text: str) -> str:
    number = text.strip("Bb%")
    if not re.fullmatch(r"\d{1,2}(\.\d+)?", number) or not float(number):
        raise argparse.ArgumentTypeError(f"give a percentage between 0 and 100, not {text!r}")
    return f"B{number}"


def _replicates(text: str) -> int:
    try:
        number = int(text)
    except ValueError:
        number = 0
    if not 1 <= number <= MOST_REPLICATES:
        raise argparse.ArgumentTypeError(
            f"give a whole number from 1 to the limit of {MOST_REPLICATES:,}, not {text!r}"
        )
    return number


def _add_file(command: argparse.ArgumentParser, without: str | None = None) -> None:
    """`without` is an option of the reader that this command lacks, or describes for itself."""
    command.add_argument("file", help="a CSV, TSV or xlsx file, or - for standard input")
    command.add_argument("--json", action="store_true", help="print JSON")
    command.add_argument(
        "--formula",
        type=_formula,
        action="append",
        default=[],
        metavar='"NAME ~ TERMS"',
        help='let a parameter follow columns, as in "scale ~ arrhenius(DegreesC)"; may be repeated',
    )
    group = command.add_argument_group(
        "reading the file",
        "Columns with the usual names need no option. A COLUMN is a name or a number from 1.",
    )
    for field in dataclasses.fields(Options):
        kind = field.metadata["kind"]
        how: dict[str, Any] = {"action": "append"} if kind in ("COLUMNS", "CODES") else {}
        how |= {"type": int} if kind == "ROW" else {}
        how |= {"type": float} if kind == "AGE" else {}
        if field.name != without:
            text = field.metadata["help"] + "; may be repeated" * ("action" in how)
            flags = [_FLAGS[field.name], *["--covariate"] * (field.name == "covariates")]
            group.add_argument(*flags, metavar=kind.removesuffix("S"), help=text, **how)


def _add_fit(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument
    add("--model", type=models.spelled, required=True, metavar="NAME", help=models.HELP)
    add(
        "--fix",
        type=_fixed,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="hold a parameter or a coefficient; may be repeated",
    )
    add(
        "--at",
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="with --formula, the condition of the targets; repeat it for each column and value",
    )
    add(
        "--b-life",
        type=_percent,
        action="append",
        default=[],
        metavar="PERCENT",
        help="the time by which this share fails, such as 10; may be repeated",
    )
    add(
        "--reliability",
        type=float,
        action="append",
        default=[],
        metavar="TIME",
        help="the share that survives this time; may be repeated",
    )
    add(
        "--share",
        type=float,
        action="append",
        default=[],
        metavar="TIME",
        help="with competing modes, each one's share of the failures by this time; may be repeated",
    )
    add(
        "--without",
        action="append",
        default=[],
        metavar="MODE",
        help="take the B-lives and reliabilities with this mode designed out too; may be repeated",
    )
    add(
        "--target",
        action="append",
        default=[],
        metavar="NAME",
        help="mean, median, threshold, tau or correlation; may be repeated",
    )
    add(
        "--interval",
        choices=["profile", "rstar", "bootstrap", "wald", "exact", "none"],
        default="profile",
        help="profile by default; rstar and bootstrap are more accurate with few failures",
    )
    add("--level", type=float, default=0.95, help="the confidence level; by default 0.95")
    add("--side", choices=["two-sided", "lower", "upper"], default="two-sided")
    add(
        "--replicates",
        type=_replicates,
        default=2000,
        metavar="N",
        help="for bootstrap; by default 2000",
    )
    add("--seed", type=int, default=0, metavar="N", help="for bootstrap; by default 0")
    add("--plot", metavar="FILE", help="write a probability plot: png, pdf or svg")
    add("--out", metavar="FILE", help="with --by, write the table as CSV")
    _add_file(fit)


def _units_at(text: str) -> tuple[float, float]:
    time, _, units = text.partition("=")
    try:
        return float(time), float(units)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write it like 3=1200, not {text!r}") from None


def _repeatable(command: Any, flag: str, kind: Any, metavar: str, text: str) -> None:
    text += "; may be repeated"
    command.add_argument(flag, type=kind, action="append", default=[], metavar=metavar, help=text)


def _add_model(command: argparse.ArgumentParser, default: str | None) -> None:
    text = f"as for fit; by default {default or 'the best of the usual families'}"
    command.add_argument("--model", type=models.spelled, default=default, metavar="NAME", help=text)
    _repeatable(command, "--fix", _fixed, "NAME=VALUE", "hold a parameter")
    command.add_argument("--level", type=float, default=0.95, help="by default 0.95")


def _add_coming(command: argparse.ArgumentParser, required: bool) -> None:
    command.add_argument("--seed", type=int, default=0, metavar="N", help="by default 0")
    group = command.add_argument_group("the forecast", "Times are in the unit of the file's.")
    add, text = group.add_argument, "how far to look ahead; may be repeated"
    add("--horizon", type=float, action="append", required=required, metavar="TIME", help=text)
    add("--every", type=float, metavar="TIME", help="count in periods of this length too")
    text = "count no failure after this age, at which a warranty table's units are censored"
    add("--warranty", type=float, metavar="AGE", help=text)
    _repeatable(group, "--ship", _units_at, "TIME=UNITS", "new units, at a time from now")


def _add_forecast(forecast: argparse.ArgumentParser) -> None:
    add = forecast.add_argument
    _add_model(forecast, "weibull")
    _add_coming(forecast, required=True)
    _repeatable(forecast, "--fleet", _units_at, "AGE=UNITS", "units in place of the file's")
    _repeatable(forecast, "--at", str, "COLUMN=VALUE", "the condition of --ship and --fleet")
    add("--side", choices=["two-sided", "lower", "upper"], default="two-sided")
    add("--replicates", type=_replicates, default=2000, metavar="N", help="by default 2000")
    add("--plot", metavar="FILE", help="write a plot of the forecast: png, pdf or svg")
    _add_file(forecast, without="warranty")


def _add_plan(plan: argparse.ArgumentParser) -> None:
    add = plan.add_argument
    add("--reliability", type=float, required=True, metavar="R", help="what is to be shown")
    add("--time", type=float, required=True, help="the age at which it is to hold")
    _add_model(plan, "weibull")
    add("--duration", type=float, metavar="TIME", help="the test's length; by default --time")
    add("--units", type=int, metavar="N", help="the units to hand, to find the duration")
    add("--failures", type=int, default=0, metavar="N", help="how many may fail; by default 0")
    text = "give the chance of passing if the reliability truly holds until this age"
    _repeatable(plan, "--true-life", float, "TIME", text)
    add("--json", action="store_true", help="print JSON")


def _add_report(report: argparse.ArgumentParser) -> None:
    report.add_argument("--out", required=True, metavar="FILE", help="the page to write")
    report.add_argument("--title", metavar="TEXT", help="the page's heading")
    _add_model(report, None)
    _repeatable(report, "--b-life", _percent, "PERCENT", "by default 1, 10 and 50")
    _repeatable(report, "--at", str, "COLUMN=VALUE", "with --formula, the condition of the lives")
    _add_coming(report, required=False)
    _add_file(report, without="warranty")


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="lifelihood", description=lifelihood.__doc__, allow_abbrev=False)
    top.add_argument("--version", action="version", version=lifelihood.__version__)
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, usage: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, usage=f"%(prog)s {usage}", help=text, description=text, allow_abbrev=False
        )

    _add_fit(command("fit", "FILE --model NAME [options]", "fit a model, with intervals"))
    compare = command("compare", "FILE [options]", "rank families by AICc and BIC")
    compare.add_argument(
        "--model",
        type=models.spelled,
        action="append",
        metavar="NAME",
        help="may be repeated; by default, all",
    )
    _add_file(compare, without="by")
    _add_forecast(command("forecast", "FILE --horizon TIME [options]", "count failures to come"))
    _add_plan(command("plan", "--reliability R --time TIME [options]", "plan a demonstration test"))
    _add_report(command("report", "FILE --out FILE [options]", "write an analysis as a page"))
    reproduce = command("reproduce", "[PAPER] [options]", "recompute the five papers' tables")
    names = ", ".join(PAPERS).replace("_", "-")
    reproduce.add_argument("paper", nargs="?", help=f"{names}; by default, all")
    reproduce.add_argument(
        "--replicates", type=_replicates, metavar="N", help="by default 10,000 or more"
    )
    reproduce.add_argument("--seed", type=int, default=0, metavar="N")
    reproduce.add_argument("--out", metavar="DIR", help="write a CSV file for each paper here")
    return top


def interval_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags of `fit`, as arguments of `lh.interval`."""
    chosen = {name: getattr(args, name) for name in ("level", "side", "replicates", "seed")}
    return chosen | {"method": args.interval}
