"""The agents that only a network has. Each plays on `NetworkEH-v0` and on `parallel_env`."""

import numpy as np

from eh_gym.agents.any_kind import DiscreteAgent
from eh_gym.network.policies import ByPriority, InTurn
from eh_gym.network.problem import Network
from eh_gym.network.thresholds import best_threshold, threshold_rule
from eh_gym.support.errors import whole_number


class IndexPolicy(DiscreteAgent):
    """A scheduler that gives the channels to the nodes that gain most from one.

    A node's gain is its best action's worth over idling, by the values that it has alone if each
    later use of a channel costs `bounds(network).price`. A node that gains nothing waits, and a tie
    goes to the first node.

    Args:
        problem: The `Network` that it acts on.

    Raises:
        InputError: If the problem is no network.
    """

    problem_type, stationary = Network, True

    def __init__(self, problem: Network) -> None:
        from eh_gym.network.bound import relaxation  # It loads SciPy.

        self.check_suits(problem, "IndexPolicy")
        super().__init__(problem, ByPriority.of_worths(problem, relaxation(problem).worths))


class Whittle(DiscreteAgent):
    """A scheduler that gives the channels to the nodes with the highest Whittle index above 0.

    A state's index is the price of a channel at which its two actions tie, for the node alone. It
    is found at a discount of 1 − 10⁻⁷, which stands in for the long run.

    Args:
        problem: The `Network` that it acts on. Each node has two actions and up to 2,000 states.

    Attributes:
        indices: For each node, an array in the order of its `states`, in the reward's unit. It is 0
            where sending is not allowed, or does not pay even at no price.

    Raises:
        InputError: If the problem is no such network, or a node has no index.
    """

    problem_type, stationary = Network, True

    def __init__(self, problem: Network) -> None:
        from eh_gym.network.whittle import whittle_indices  # It loads SciPy.

        self.check_suits(problem, "Whittle")
        by_model = [whittle_indices(model) for model in problem.models]
        self.indices = [by_model[number] for number in problem.model_numbers]
        indices = np.concatenate(by_model)
        super().__init__(problem, ByPriority(problem, indices, (indices > 0).astype(np.intp)))


class RoundRobin(DiscreteAgent):
    """A scheduler that gives the channels to the nodes in turn. Each plays its highest action.

    Each call of `predict` is the next turn, for all the envs of a batch. A node that can only idle
    leaves its channel unused.

    Args:
        problem: The `Network` that it acts on.

    Raises:
        InputError: If the problem is no network.
    """

    problem_type = Network

    def __init__(self, problem: Network) -> None:
        self.check_suits(problem, "RoundRobin")
        super().__init__(problem, InTurn(problem))


class BestThreshold(DiscreteAgent):
    """Random access: once a part of its state reaches a threshold, a node sends with some chance.

    All the nodes have the same threshold and chance. They are the best that a search by simulation
    finds, in some seconds. A node that sends plays its highest allowed action.

    Args:
        problem: The `Network` that it acts on.
        part: The name of that part. The default is "age".
        seed: For drawing whether to send. The search does not depend on it. The default is 0.

    Attributes:
        threshold: In the part's own unit.
        chance: Of sending, in each step from the threshold on.

    Raises:
        InputError: If the problem is no network, or a node has no such part.
    """

    problem_type = Network

    def __init__(self, problem: Network, part: str = "age", seed: int = 0) -> None:
        self.check_suits(problem, "BestThreshold")
        seed = whole_number("The seed", seed, 0)
        self.threshold, self.chance = best_threshold(problem, part)
        super().__init__(problem, threshold_rule(problem, part, self.threshold, self.chance, seed))
