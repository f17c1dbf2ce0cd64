import os
import resource
from pathlib import Path

import h5py
import pytest

from sqens_hpc.errors import InputError, SqensError
from sqens_hpc.report.output import (
    FIGURE_MARK,
    FIGURE_SUFFIXES,
    check_output,
    default_output,
    write_output,
)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("figure.jpg", "end the name in .png, .pdf or .svg"),
        ("figure", "unknown format"),
        ("folder.png", "this is a folder"),
        ("missing/figure.png", "there is no folder"),
        ("result.h5/figure.png", "there is no folder"),
        ("pipe.png", "not a regular file"),
        ("result.h5", "this is a result file"),
        ("link.png", "this is a result file"),
        ("second-name.png", "this is a result file"),
        ("x" * 300 + ".png", "cannot be written"),
    ],
    ids=lambda text: text[:20],
)
def test_a_path_that_will_not_do_is_refused_with_its_cause(tmp_path, name, cause):
    h5py.File(tmp_path / "result.h5", "w").close()
    (tmp_path / "link.png").symlink_to("result.h5")
    (tmp_path / "second-name.png").hardlink_to(tmp_path / "result.h5")
    (tmp_path / "folder.png").mkdir()
    os.mkfifo(tmp_path / "pipe.png")
    with pytest.raises(InputError, match=cause) as refusal:
        check_output(tmp_path / name, FIGURE_SUFFIXES)
    assert str(refusal.value).startswith(str(tmp_path / name))


def test_an_old_figure_is_replaced_and_a_link_to_it_stays(tmp_path):
    (tmp_path / "old.png").write_bytes(b"old")
    (tmp_path / "Link.PNG").symlink_to("old.png")
    check_output(tmp_path / "Link.PNG", FIGURE_SUFFIXES)
    write_output(tmp_path / "Link.PNG", b"new")
    assert (tmp_path / "old.png").read_bytes() == b"new"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["Link.PNG", "old.png"]


def test_a_failed_write_leaves_the_old_figure_and_nothing_else(tmp_path):
    path = tmp_path / "figure.png"
    path.write_bytes(b"old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, limits[1]))
    try:
        with pytest.raises(SqensError, match="cannot be written"):
            write_output(path, bytes(2**21))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"old"


def test_default_names_keep_figures_apart():
    a, b = Path("out/J2=0.6.h5"), Path("else/b.h5")
    assert default_output([a], [], ".png", FIGURE_MARK) == Path("out/J2=0.6.png")
    assert default_output([a, b], ["caloric", "c"], ".png", FIGURE_MARK) == Path(
        "out/J2=0.6+b-caloric-c.png"
    )
    assert default_output([b] * 9, [], ".png", FIGURE_MARK) == Path("else/b+8.png")
