"""Write the kept files of the present format: `python -m tests.storage.keep`.

Run it once, just before a new format is released. It repeats two runs of format 1.
"""

import gzip
import json
import tempfile
from pathlib import Path

from typer.testing import CliRunner

import sqens_hpc as sqens
from sqens_hpc.cli.app import app
from sqens_hpc.storage.layout import FORMAT_VERSION
from tests.answers.exact import DATA
from tests.test_pinned import analysis_json


def keep(name):
    output = DATA / f"kept/format-{FORMAT_VERSION}-{name}.h5"
    if output.exists():
        raise SystemExit(f"{output} exists, and a kept file is never changed")
    with tempfile.TemporaryDirectory() as folder:
        run_file = Path(folder, "run.toml")
        run_file.write_text(sqens.load(DATA / f"kept/format-1-{name}.h5").run_file)
        CliRunner().invoke(app, ["run", str(run_file), "-o", str(output)], catch_exceptions=False)
    u = sqens.analyze(output).points.u.value.tolist()
    output.with_suffix(".json").write_text(json.dumps({"u": u}) + "\n")
    document = json.dumps(analysis_json(output)).encode()
    (DATA / f"pinned/{output.stem}.json.gz").write_bytes(gzip.compress(document, mtime=0))


if __name__ == "__main__":
    keep("declared")
    keep("heisenberg")
