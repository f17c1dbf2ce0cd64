import math

from sqens_hpc.parallel.placement import Rank, place_ranks


def rank(number, host, cores, pid_namespace=1, quota=math.inf):
    return Rank(number, number, host, 100 + number, pid_namespace, frozenset(cores), quota)


def test_ranks_of_a_host_share_its_cores_and_watch_each_other():
    ranks = [rank(0, "a", {0}), rank(1, "b", {0, 1}), rank(2, "a", {1}), rank(3, "a", {1})]
    placements = place_ranks(ranks)
    assert [placement.node for placement in placements] == [(0, 2, 3), (1,), (0, 2, 3), (0, 2, 3)]
    assert [placement.ranks_per_core for placement in placements] == [1.5, 0.5, 1.5, 1.5]
    assert [placement.watched for placement in placements] == [ranks[2], None, ranks[3], ranks[0]]
    assert [placement.remote for placement in placements] == [ranks[1], ranks[3], None, None]


def test_containers_hide_processes_and_ration_cores():
    placements = place_ranks(
        [rank(n, "a", range(64), pid_namespace=n, quota=0.5) for n in range(2)]
    )
    assert [(placement.watched, placement.ranks_per_core) for placement in placements] == [
        (None, 4),
        (None, 4),
    ]
