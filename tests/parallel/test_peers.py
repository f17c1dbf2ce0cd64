import math

from sqens_hpc.parallel.peers import Rank, find_peers


def rank(number, host, cores, pid_namespace=1, quota=math.inf):
    return Rank(number, number, host, 100 + number, pid_namespace, frozenset(cores), quota)


def test_ranks_of_a_host_share_its_cores_and_watch_each_other():
    ranks = [rank(0, "a", {0}), rank(1, "b", {0, 1}), rank(2, "a", {1}), rank(3, "a", {1})]
    peers = find_peers(ranks)
    assert [own.node for own in peers] == [(0, 2, 3), (1,), (0, 2, 3), (0, 2, 3)]
    assert [own.ranks_per_core for own in peers] == [1.5, 0.5, 1.5, 1.5]
    assert [own.watched for own in peers] == [ranks[2], None, ranks[3], ranks[0]]
    assert [own.remote for own in peers] == [ranks[1], ranks[3], None, None]


def test_containers_hide_processes_and_ration_cores():
    peers = find_peers([rank(n, "a", range(64), pid_namespace=n, quota=0.5) for n in range(2)])
    assert [(own.watched, own.ranks_per_core) for own in peers] == [
        (None, 4),
        (None, 4),
    ]
