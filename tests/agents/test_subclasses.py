"""Users' subclasses of the agents that serve every kind of problem."""

import copy
import pickle

import numpy as np
import pytest

import eh_gym
from eh_gym import InputError
from eh_gym.agents import Adaptive, Greedy, Optimal, pretrained
from eh_gym.agents.base import BlockAgent, MarkovAgent


class HalfGreedy(Greedy):
    def powers(self, charge, arrival):
        return tuple(power / 2 for power in super().powers(charge, arrival))


class HalfOptimal(Optimal):
    def powers_given(self, charge, conditions):
        return tuple(power / 2 for power in super().powers_given(charge, conditions))


@pytest.mark.parametrize(("half", "whole"), [(HalfGreedy, Greedy), (HalfOptimal, Optimal)])
@pytest.mark.parametrize(("name", "seen"), [("default", [9, 1]), ("spells", [9, 5, 1, 1, 0])])
def test_a_subclass_changes_a_radios_powers(half, whole, name, seen):
    problem = eh_gym.scenario(name)
    halved, usual = (each(problem).predict(seen)[0] for each in (half, whole))
    assert usual.min() > 0
    assert halved == pytest.approx(usual / 2)


@pytest.mark.parametrize("base", [Greedy, Optimal])
def test_a_subclass_changes_a_finite_models_actions(base):
    class OnlyIfGood(base):
        def __init__(self, problem, good):
            super().__init__(problem)
            self.good = good

        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            return super().predict(observation)[0] * (observation[:, 1] == self.good), None

    agent = OnlyIfGood(eh_gym.scenario("packet"), good=1)
    assert agent.predict(np.array([[20, 0], [20, 1], [0, 1]]))[0].tolist() == [0, 1, 0]


@pytest.mark.parametrize("make", [Greedy, Optimal, lambda _: pretrained("ppo", "packet")])
def test_an_agent_of_a_finite_model_can_be_copied_and_has_no_powers(make):
    agent = pickle.loads(pickle.dumps(copy.deepcopy(make(eh_gym.scenario("packet")))))
    assert agent.predict([20, 1]) == (1, None)
    with pytest.raises(InputError, match=r"no meaning for a finite model.*use predict"):
        agent.powers(np.ones(1), np.ones(1))


def test_the_agents_keep_their_base_classes():
    assert all(issubclass(each, BlockAgent) for each in (Greedy, Optimal, Adaptive))
    assert [issubclass(each, MarkovAgent) for each in (Greedy, Optimal)] == [False, True]
    assert not hasattr(Adaptive(1, 10), "problem")
