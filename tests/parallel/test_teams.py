from sqens_hpc.parallel.teams import NodeMemory, fit_together


def test_the_teams_on_a_node_share_its_memory():
    teams = [(2, (5, 1)), (1, (4, 4)), (2, (7, 2))]  # by rank: 5, 1, 4, 7, 2, and one that idles
    assert fit_together(teams, [NodeMemory((0, 1, 2), 10), NodeMemory((3, 4, 5), 9)])
    assert not fit_together(teams, [NodeMemory((0, 1, 2), 9), NodeMemory((3, 4, 5), 9)])
    assert not fit_together(teams, [NodeMemory((0, 2, 4), 11), NodeMemory((1, 3, 5), 7)])
