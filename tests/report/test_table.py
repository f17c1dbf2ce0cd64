import csv
import io

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.report.tables.table import Column, Table

NAN = np.nan
TABLE = Table(
    (
        Column("kappa", np.array([-1.25, 0.5, 10.0])),
        Column("u", np.array([-0.123456, NAN, 1 / 3]), np.array([1.2e-5, 0.1, 2e-3])),
        Column("c", np.array([-52.34, 1.5, np.inf]), np.array([4.46, NAN, 1.0])),
    )
)


def test_decimal_points_line_up():
    assert TABLE.text(80).splitlines() == [
        "kappa  u              c",
        "-----  -------------  ----------",
        "-1.25  -0.123456(12)  -52.3(4.5)",
        " 0.5    -               1.5(?)",
        "10      0.3333(20)      -",
    ]


@settings(derandomize=True, deadline=None)
@given(st.integers(20, 40))
def test_a_narrow_terminal_gets_every_figure_and_no_long_line(width):
    text = TABLE.text(width)
    assert max(map(len, text.splitlines())) <= width
    assert set(text.split()) == set(TABLE.text(1000).split())
    assert all(part.startswith("kappa") for part in text.split("\n\n"))


def test_what_is_undefined_is_none_and_has_no_error():
    assert TABLE.records()[1:] == [
        {"kappa": 0.5, "u": None, "u_err": None, "c": 1.5, "c_err": None},
        {"kappa": 10.0, "u": 1 / 3, "u_err": 2e-3, "c": None, "c_err": None},
    ]


def test_the_data_frame_has_no_error_where_the_value_is_undefined():
    table = Table((Column("u", np.array([np.nan, 1.0]), np.array([0.5, 0.25])),))
    np.testing.assert_array_equal(table.to_pandas()["u_err"], [np.nan, 0.25])


def test_csv_keeps_every_bit():
    rows = list(csv.DictReader(io.StringIO(TABLE.csv())))
    read = [{key: float(text) if text else None for key, text in row.items()} for row in rows]
    assert read == TABLE.records()


def test_text_in_csv_is_no_formula_and_negative_numbers_stay_numbers():
    names = np.array(["=1+1", "@sum", 'a,"b"\nc', "stripe"])
    table = Table((Column("+name", names), Column("u", np.full(4, -1.5))))
    assert list(csv.reader(io.StringIO(table.csv()))) == [
        ["'+name", "u"],
        ["'=1+1", "-1.5"],
        ["'@sum", "-1.5"],
        ['a,"b"\nc', "-1.5"],
        ["stripe", "-1.5"],
    ]
