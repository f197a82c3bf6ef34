import numpy as np
import pytest
import scipy.sparse as sparse

from eh_gym.chains.closed_classes import Absorption, closed_classes, reachable


@pytest.mark.parametrize(("start", "goal"), [(1, 2), (3, 10), (300, 1000)])
def test_a_fair_gambler_is_ruined_as_the_closed_form_says(start, goal):
    steps = np.append(0, np.full(goal - 1, 0.5))
    ends = np.isin(np.arange(goal + 1), (0, goal)).astype(float)
    moves = sparse.csr_array(sparse.diags_array([steps[::-1], ends, steps], offsets=[-1, 0, 1]))
    moves.eliminate_zeros()
    classes, first = closed_classes(moves), np.eye(goal + 1)[start]
    absorption = Absorption(moves, classes, classes < 0, first, accuracy=1e-12)
    assert absorption.chances()[classes[[0, goal]]] == pytest.approx(
        [1 - start / goal, start / goal]
    )
    duration = start * (goal - start)
    assert absorption.visits.sum() == pytest.approx(duration)
    assert absorption.total(np.ones(goal - 1))[start - 1] == pytest.approx(duration)
    assert reachable(moves, 0, goal).tolist() == (ends > 0).tolist()
