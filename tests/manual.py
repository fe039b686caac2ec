"""The manual's examples. Run this file to rewrite their outputs, on the pages named or on all.

A `python` block's output is the `text` block that follows it, if one does. A `console` block has a
command on its first line, and then its output. An `sh` block's `lifelihood` commands must succeed.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from lifelihood.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
_EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(\n```text\n(?P<printed>.*?)^```)?"
    r"|^```console\n\$ (?P<command>[^\n]*)\n(?P<shown>.*?)^```"
    r"|^```sh\n(?P<unshown>lifelihood [^\n]*)",
    re.MULTILINE | re.DOTALL,
)


def executed(page):
    """The page's text, with the outputs that its examples give now."""
    names = {"__name__": "manual"}

    def run(match):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            if match["code"]:
                exec(compile(match["code"], str(page), "exec"), names)
            else:
                assert main(shlex.split(match["command"] or match["unshown"])[1:]) == 0
        group = "printed" if match["code"] else "shown"
        if match[group] is None:
            return match[0]
        return match[0][: match.start(group) - match.start()] + output.getvalue() + "```"

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "examples", "examples")
        return _EXAMPLE.sub(run, page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for page in [*map(Path, sys.argv[1:])] or PAGES:
        page.write_text(executed(page.resolve()), encoding="utf-8")
