"""Print pip constraints that hold each dependency at the lowest version that pyproject allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
extras = [item for items in project["optional-dependencies"].values() for item in items]
for requirement in (*project["dependencies"], *extras):
    if found := re.match(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement):
        print(f"{found[1]}=={found[2]}")
