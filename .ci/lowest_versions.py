"""Print pip constraints that hold each requirement of pyproject.toml at its lowest version."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in [*project["dependencies"], *project["optional-dependencies"]["mpich"]]:
    floor = re.match(r"([\w.-]+)>=([\w.]+)", requirement)
    if not floor:
        raise SystemExit(f"pyproject.toml: {requirement} has no lowest version; give one with >=")
    print(f"{floor[1]}=={floor[2]}")
