"""A pytest plugin that records each study as it ends, and skips those that this code has passed.

A record names its code by a digest of the package, the examples, the exact values, the libraries'
versions, and the study's own file with the helpers that it imports.
"""

import ast
import functools
import hashlib
import json
from importlib.metadata import version

import pytest

SHARED = ("sqens_hpc/**/*", "examples/**/*", "tests/data/*.csv", "pyproject.toml")
READ_BY = {"tests/manual/pages.py": "docs/how-to/*.md"}
LIBRARIES = ("h5py", "mpi4py", "numba", "numpy", "scipy")


def pytest_addoption(parser):
    parser.addoption("--ledger", required=True, help="the folder of the studies' records")


def pytest_configure(config):
    config.pluginmanager.register(Ledger(config))


def imported_by(path):
    """The modules of the tests that a file may import: `from a import b` can mean a, or a.b."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("tests"):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def with_its_helpers(root, name):
    """A file of the tests, and all in the tests that it imports, directly or not."""
    found, pending = set(), [name]
    while pending:
        name = pending.pop()
        if name not in found and (root / name).is_file():
            found.add(name)
            pending += [module.replace(".", "/") + ".py" for module in imported_by(root / name)]
    return found


@functools.cache
def code_of(root, study_file):
    own = with_its_helpers(root, study_file)
    patterns = [*SHARED, *own, *(READ_BY[name] for name in own if name in READ_BY)]
    digest = hashlib.sha256(" ".join(map(version, LIBRARIES)).encode())
    for path in sorted({path for pattern in patterns for path in root.glob(pattern)}):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(f"{path.relative_to(root)}\0".encode() + path.read_bytes())
    return digest.hexdigest()[:12]


class Ledger:
    """Under xdist the workers collect, and the controller hears of the results."""

    def __init__(self, config):
        self.root = config.rootpath
        self.folder = config.invocation_params.dir / config.getoption("ledger")
        self.is_worker = hasattr(config, "workerinput")
        (self.folder / "studies").mkdir(parents=True, exist_ok=True)

    def code(self, study):
        return code_of(self.root, study.partition("::")[0])

    def path(self, study):
        name = hashlib.sha256(study.encode()).hexdigest()[:16]
        return self.folder / "studies" / f"{name}-{self.code(study)}.json"

    def has_passed(self, study):
        path = self.path(study)
        return path.exists() and json.loads(path.read_text())["outcome"] == "passed"

    def pytest_collection_modifyitems(self, config, items):
        passed = [item for item in items if self.has_passed(item.nodeid)]
        items[:] = [item for item in items if item not in passed]
        config.hook.pytest_deselected(items=passed)

    def pytest_runtest_logreport(self, report):
        if self.is_worker or (report.passed and report.when != "call"):
            return
        record = {
            "study": report.nodeid,
            "code": self.code(report.nodeid),
            "outcome": report.outcome,
            "seconds": round(report.duration),
            "figures": f"{report.capstdout}\n{report.longreprtext}".strip(),
        }
        unfinished = self.folder / "record.tmp"
        unfinished.write_text(json.dumps(record))
        unfinished.replace(self.path(report.nodeid))

    def current_records(self):
        records = (json.loads(path.read_text()) for path in self.folder.glob("studies/*.json"))
        current = [
            record
            for record in records
            if (self.root / record["study"].partition("::")[0]).exists()
            and record["code"] == self.code(record["study"])
        ]
        return sorted(current, key=lambda record: record["study"])

    def pytest_sessionfinish(self, session, exitstatus):
        if self.is_worker:
            return
        records = self.current_records()
        form = "{outcome}: {study}, {seconds} s, code {code}\n{figures}\n\n"
        (self.folder / "figures.txt").write_text("".join(map(form.format_map, records)))
        all_passed = records and all(record["outcome"] == "passed" for record in records)
        if exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED and all_passed:
            session.exitstatus = pytest.ExitCode.OK

    def pytest_terminal_summary(self, terminalreporter):
        outcomes = [record["outcome"] for record in self.current_records()]
        passed, others = outcomes.count("passed"), len(outcomes) - outcomes.count("passed")
        terminalreporter.write_line(
            f"This code has passed {passed} studies and failed {others}; "
            f"see {self.folder / 'figures.txt'}"
        )
