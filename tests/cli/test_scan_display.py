"""What a scan's log says as a run ends."""

from dataclasses import replace
from pathlib import Path

from sqens_hpc.analysis import Finding
from sqens_hpc.analysis.diagram import diagram_point
from sqens_hpc.cli.scan_display import ScanDisplay
from tests.scanning.test_planner import FIRST_SWEEPS, drawn, request


def logged(capfd, found=None, failure=None):
    ScanDisplay(request(), Path("scan"), 1).ended("L8.h5", found, failure)
    return capfd.readouterr().err.partition("L8.h5: ")[2].strip()


def test_a_failure_gives_its_cause(capfd):
    said = logged(capfd, failure="L8.h5: the disk is full")
    assert said == "failed, and the scan goes on: the disk is full"


def test_only_a_transition_of_known_order_gives_its_limits(capfd):
    found = diagram_point([drawn(L, FIRST_SWEEPS) for L in (16, 24, 32)])
    assert "latent_heat = " in logged(capfd, found)
    still_open = replace(found.boundaries[0], verdict=Finding("undecided", ""))
    assert logged(capfd, replace(found, boundaries=(still_open,))) == "done; so far undecided"
