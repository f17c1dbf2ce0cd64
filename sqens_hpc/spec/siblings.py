"""The siblings of a model's file: the modules beside it that it imports, directly or not.

They are found from the `import` statements, so nothing is run.
"""

import ast
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath

# A file beside a model never stands in for one of these.
LIBRARIES = frozenset({"numpy", "numba", "scipy", *sys.stdlib_module_names})


def folder_of(model: Path) -> Path:
    """Where the siblings lie. A symbolic link is followed, as Python does for a script."""
    return (Path(os.path.realpath(model)) if os.path.islink(model) else model).parent  # noqa: PTH114


def find_siblings(model: Path, source: str, read: Callable[[Path], str]) -> dict[str, str]:
    """The text of each sibling, by its path from the model's folder."""
    folder, found = folder_of(model), dict[str, str]()
    waiting = list(_imports(source, ()))
    while waiting:
        stem = "/".join(waiting.pop())
        for name in (f"{stem}/__init__.py", f"{stem}.py"):
            if os.path.isfile(folder / name):  # noqa: PTH113  # it never raises
                if name not in found and os.path.realpath(folder / name) != os.path.realpath(model):
                    found[name] = read(folder / name)
                    waiting += _imports(found[name], PurePosixPath(name).parent.parts)
                break
    return dict(sorted(found.items()))


def _imports(source: str, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """The parts of each dotted name that may be a module which this text loads."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return  # loading the model will name the line
    for node in ast.walk(tree):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        level, start = 0, list[str]()
        if isinstance(node, ast.ImportFrom):
            level, start = node.level, node.module.split(".") if node.module else []
        if level:
            start = [*package[: len(package) + 1 - level], *start]
        for alias in node.names:
            parts = (*start, *alias.name.split("."))
            if level or parts[0] not in {"sqens_hpc", *LIBRARIES}:
                yield from (parts[:length] for length in range(1, len(parts) + 1))
