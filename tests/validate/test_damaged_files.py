"""Every byte of a result file's structure is damaged in turn, and a sample of its values."""

import h5py
import pytest

from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.storage.file import save
from tests.storage.damage import flip_and_load
from tests.storage.results import make_result

pytestmark = pytest.mark.validate
PARTS = 4
STRIDE = 23  # a prime, so that the sample meets each byte of a number and each kind of flip


def positions_in(path):
    """A CRC-32 detects any one wrong byte, so the inner bytes of a plain array are all alike."""
    spared = set()

    def spare(_, entry):
        if isinstance(entry, h5py.Dataset) and (start := entry.id.get_offset()):
            inner = range(start + 1, start + entry.id.get_storage_size() - 1)
            spared.update(position for position in inner if position % STRIDE)

    with h5py.File(path) as file:
        file.visititems(spare)
    return [position for position in range(path.stat().st_size) if position not in spared]


@pytest.mark.parametrize("part", range(PARTS))
def test_no_damaged_byte_gives_wrong_data(tmp_path, part):
    path, result = tmp_path / "out.h5", make_result()
    save(path, result, SingleRank())
    outcomes = flip_and_load(path, result, positions_in(path)[part::PARTS])
    print(f"\n{outcomes.total()} damaged bytes: {dict(outcomes)}")
    assert set(outcomes) <= {"refused", "harmless"}
    assert outcomes["refused"] > outcomes.total() / 2
