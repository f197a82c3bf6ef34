"""The learners, from which `train`, the commands and their help take their names."""

from eh_gym.agents.learners.base import Learner
from eh_gym.agents.learners.finite import FiniteDQN, FinitePPO
from eh_gym.agents.learners.network import NetworkPPO
from eh_gym.agents.learners.q_learning import QLearning
from eh_gym.agents.learners.radio import RadioPPO, RadioSAC
from eh_gym.kinds.interfaces import Kind
from eh_gym.kinds.registry import KINDS, kind_of
from eh_gym.support.errors import InputError, reject_unknown

LEARNERS: list[type[Learner]] = [RadioPPO, RadioSAC, FinitePPO, FiniteDQN, QLearning, NetworkPPO]


def algorithms() -> list[str]:
    return list(dict.fromkeys(each.name for each in LEARNERS))


def learners_of(kind: Kind) -> dict[str, type[Learner]]:
    """By name."""
    return {each.name: each for each in LEARNERS if each.problem_type is kind.problem_type}


def learner_class(algorithm: str, kind: Kind) -> type[Learner]:
    reject_unknown("algorithm", [algorithm], algorithms())
    if algorithm not in (usable := learners_of(kind)):
        other = next(each for each in KINDS if algorithm in learners_of(each))
        raise InputError(
            f"{algorithm} is for {other.envs.actions} actions, and {kind.problem_type.kind_name}'s "
            f"are {kind.envs.actions}; choose from {', '.join(usable)}."
        )
    return usable[algorithm]


def learner_for(algorithm: str, problem: object) -> Learner:
    return learner_class(algorithm, kind_of(problem))(problem)
