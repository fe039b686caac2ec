"""The wait for a report: the whole command, with an empty cache of compilations and with a full."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import Row, duration, race

EXAMPLES = Path(__file__).parents[1] / "examples"
REPORTS = {
    "70 fans": ["fans_spreadsheet.csv"],
    "an accelerated test": [
        "device_a.csv",
        "--formula=mu ~ arrhenius(DegreesC)",
        "--at=DegreesC=10",
    ],
}


def _wait(file, *flags):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "lifelihood", "report", EXAMPLES / file, *flags]
        command += ["--out", Path(folder) / "report.html"]
        settings = os.environ | {"LIFELIHOOD_CACHE": str(Path(folder) / "cache")}
        return race(lambda: subprocess.check_output(command, env=settings), rounds=3)[0]


def report():
    for name, arguments in REPORTS.items():
        found = _wait(*arguments)
        work = f"`lifelihood report` of {name}, cached; the first call is cold"
        yield Row(work, duration(found.seconds), found.first, "", "", None)
