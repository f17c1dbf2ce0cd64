import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.cli.durations import parse_duration
from sqens_hpc.errors import InputError
from sqens_hpc.report.notation import format_duration


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("90m", 5400), ("1h30m", 5400), ("1.5 H", 5400), (".5s", 0.5), ("1-00:00:05", 86405)],
)
def test_times_as_people_write_them(text, seconds):
    assert parse_duration(text, "--time") == seconds


@pytest.mark.parametrize("text", ["90", "1:30", "0s", "-5m", "", "soon", "1,5h", "5ms", "9" * 400])
def test_what_is_ambiguous_is_refused(text):
    with pytest.raises(InputError, match=r"--time .* such as 45s"):
        parse_duration(text, "--time")


@settings(derandomize=True)
@given(st.floats(1, 8e7))
def test_a_printed_time_reads_back(seconds):
    assert parse_duration(format_duration(seconds), "") == pytest.approx(seconds, rel=0.051)
