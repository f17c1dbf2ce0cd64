"""Every byte of a result file is damaged in turn."""

import pytest

from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.storage.file import save
from tests.storage.damage import flip_and_load
from tests.storage.results import make_result

pytestmark = pytest.mark.validate
PARTS = 4


@pytest.mark.parametrize("part", range(PARTS))
def test_no_damaged_byte_gives_wrong_data(tmp_path, part):
    path, result = tmp_path / "out.h5", make_result()
    save(path, result, SingleRank())
    outcomes = flip_and_load(path, result, range(part, path.stat().st_size, PARTS))
    print(f"\n{outcomes.total()} damaged bytes: {dict(outcomes)}")
    assert set(outcomes) <= {"refused", "harmless"}
    assert outcomes["refused"] > outcomes.total() / 2
