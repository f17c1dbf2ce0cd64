"""The files in which a scan leaves its limits, beside the results of its runs."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sqens_hpc.errors import InputError
from sqens_hpc.report.output import FIGURE_MARK, PAGE_MARK, check_ours, write_output

if TYPE_CHECKING:
    from sqens_hpc.report.scan import Scan

TEXT_FILE, JSON_FILE, CSV_FILE = "limits.txt", "limits.json", "limits.csv"
FIGURE_FILES, PAGE_FILE = ("limits.png", "limits.pdf"), "report.html"
BOUNDARIES_JSON, BOUNDARIES_CSV = "boundaries.json", "boundaries.csv"

# Text that a file holds if a scan wrote it.
_MARKS = {
    JSON_FILE: '\n  "varied": [',
    CSV_FILE: ",largest_L\n",
    BOUNDARIES_JSON: '\n  "diagrams": [',
    BOUNDARIES_CSV: ",extrapolated,L\n",
    PAGE_FILE: PAGE_MARK,
    TEXT_FILE: " values depend on L",
    **dict.fromkeys(FIGURE_FILES, FIGURE_MARK),
}
_WAY_OUT = "move it, or give the scan another folder with -o"


def check_files(folder: Path) -> None:
    """Refuse a folder in which the limits would replace a file that no scan wrote."""
    for _, error in _foreign(folder):
        raise error


def write_files(scan: "Scan", folder: Path, run_file: str, options: Sequence[str] = ()) -> None:
    """A file that someone has put there during the scan stays, and is named at the end."""
    from sqens_hpc.report import figures
    from sqens_hpc.report.scan import scan_json, scan_text
    from sqens_hpc.report.scan_page import render_scan

    drawn = scan.figure()
    files = {name: figures.encode(drawn, name.rpartition(".")[2]) for name in FIGURE_FILES}
    page = render_scan(scan, folder.absolute().name, files[FIGURE_FILES[0]], run_file, options)
    files[JSON_FILE] = scan_json(scan).encode()
    files[CSV_FILE] = scan.table().csv().encode()
    if scan.points[0].varied:
        files |= _boundary_files(scan)
    files[PAGE_FILE] = page.encode(errors="replace")
    # The text comes last, so that a new one tells that all are written.
    files[TEXT_FILE] = scan_text(scan).encode(errors="replace")
    for error in _write_ours(files, folder):
        raise error


def write_sketch(scan: "Scan", folder: Path) -> None:
    """The figure and the boundaries of a whole diagram that goes on. They take a second."""
    from sqens_hpc.report import figures

    if scan.diagram:
        picture = figures.encode(scan.figure(), "png")
        _write_ours({FIGURE_FILES[0]: picture, **_boundary_files(scan)}, folder)


def _boundary_files(scan: "Scan") -> dict[str, bytes]:
    from sqens_hpc.report.scan import boundaries_json

    texts = {BOUNDARIES_JSON: boundaries_json(scan), BOUNDARIES_CSV: scan.boundaries().csv()}
    return {name: text.encode() for name, text in texts.items()}


def _write_ours(files: dict[str, bytes], folder: Path) -> list[InputError]:
    """Returns a refusal for each file that no scan wrote."""
    foreign = dict(_foreign(folder))
    for name, data in files.items():
        if name not in foreign:
            write_output(folder / name, data)
    return list(foreign.values())


def _foreign(folder: Path) -> Iterator[tuple[str, InputError]]:
    for name, mark in _MARKS.items():
        path = folder / name
        if path.exists() and not path.is_file():
            yield name, InputError(f"{path}: this is not a regular file; {_WAY_OUT}")
        try:
            check_ours(path, mark, _WAY_OUT)
        except InputError as error:
            yield name, error
