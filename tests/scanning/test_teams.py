from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.scanning.teams import Load, Team, duration, form_teams

LOADS = st.lists(st.builds(Load, st.floats(1, 1e6), st.integers(1, 60)), min_size=1, max_size=12)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(LOADS, st.integers(1, 100))
def test_each_run_has_one_team_and_no_team_has_more_ranks_than_replicas(loads, ranks):
    teams = form_teams(loads, ranks)
    assert sorted(k for team in teams for k in team.runs) == list(range(len(loads)))
    assert sum(team.ranks for team in teams) <= ranks
    assert all(1 <= team.ranks <= loads[k].replicas for team in teams for k in team.runs)
    alone = sum(load.work for load in loads)
    assert max(duration(team, loads) for team in teams) <= 1.1001 * alone


def test_equal_runs_go_side_by_side_and_a_dominant_one_gets_all_ranks():
    assert [team.ranks for team in form_teams([Load(1, 30)] * 4, 2)] == [1, 1]
    assert form_teams([Load(1, 30), Load(20, 30)], 2) == [Team(2, (0, 1))]
    assert [team.ranks for team in form_teams([Load(1, 30), Load(3, 30)], 8)] == [6, 2]


def test_runs_that_do_not_fit_side_by_side_take_turns():
    teams = form_teams([Load(1, 30)] * 4, 4, fit=lambda teams: len(teams) <= 2)
    assert [team.ranks for team in teams] == [2, 2]
