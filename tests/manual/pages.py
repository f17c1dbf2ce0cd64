"""The pages of the manual, for the tests that run their examples."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
PAGES = {path.stem: path for path in [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]}


def page(name):
    """The text of the page with this file name, in whichever part of the manual it stands."""
    return PAGES[name].read_text("utf-8")


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page(name), re.DOTALL | re.MULTILINE)
