"""PPO with one small network that all the nodes share, so that its size does not grow with them.

It is shown the nodes' states and which actions they allow, and never how a state changes.

The actor gives each of a node's actions a score against idling. With collisions, each node draws
its own action by its scores. Otherwise the channels are given out one after another, each by the
scores of the nodes that are left, or to nobody. The critic is the sum of the nodes' values, and the
reward is the whole network's.
"""

from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn
from torch import Tensor

from eh_gym.agents.learning.finite import Ramps
from eh_gym.kinds.network.simulator import scaled_parts
from eh_gym.network.policies import ByPriority, NetworkPolicy, RandomAccess
from eh_gym.network.problem import Network
from eh_gym.support.types import Indices

_MODEL_FEATURES = 16
_FORBIDDEN, _HIGHEST_SCORE = -500.0, 200.0  # Their exponentials are 0 in effect, and finite.


class StatesAndPicks(VecEnvWrapper):
    """`NetworkEH-v0` for `SharedPolicy`. It observes each node's state as its number in the stack.

    Without collisions, an action has a pick for each channel: 0 for nobody, or else from 1 on, the
    place of a node's action among all the nodes' that take a channel.
    """

    def __init__(self, venv: VecEnv, network: Network) -> None:
        self._network, (states, actions) = network, network.stack.allowed.shape
        nodes = len(network.nodes)
        picks = MultiDiscrete([1 + nodes * (actions - 1)] * min(network.channels, nodes))
        action_space = venv.action_space if network.collisions else picks
        super().__init__(venv, MultiDiscrete([states] * nodes), action_space)

    def reset(self) -> Indices:
        return self._network.stack.states_in(self.venv.reset())

    def step_async(self, actions: Any) -> None:
        network = self._network
        if not network.collisions:
            envs, channels = np.nonzero(actions)
            nodes, places = np.divmod(
                actions[envs, channels] - 1, network.stack.allowed.shape[1] - 1
            )
            actions = np.zeros((self.num_envs, len(network.nodes)), np.intp)
            actions[envs, nodes] = places + 1
        self.venv.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        return self._network.stack.states_in(observations), rewards, dones, infos


class NodeFeatures(BaseFeaturesExtractor):
    """`Ramps` of a node's parts, and some learnt numbers that tell its model from the others."""

    def __init__(self, space: Any, largest: list[int], models: int) -> None:
        ramps = Ramps(space, largest)
        super().__init__(space, ramps.features_dim + _MODEL_FEATURES)
        self.ramps, self.of_model = ramps, torch.nn.Embedding(models, _MODEL_FEATURES)
        torch.nn.init.normal_(self.of_model.weight, std=0.3)

    def forward(self, rows: Tensor) -> Tensor:
        return torch.hstack([self.ramps(rows[:, :-1]), self.of_model(rows[:, -1].long())])


class _OwnActions:
    """Each node draws its action alone. `scores` are by env, node and action."""

    def __init__(self, scores: Tensor) -> None:
        self._each: Any = torch.distributions.Categorical(logits=scores)

    def get_actions(self, deterministic: bool = False) -> Any:
        return self._each.mode if deterministic else self._each.sample()

    def log_prob(self, actions: Tensor) -> Any:
        return self._each.log_prob(actions).sum(dim=1)

    def entropy_on(self, actions: Tensor) -> Any:
        return self._each.entropy().sum(dim=1)


class _Picks:
    """Each pick's chance is in proportion to the exponential of its score, and nobody's to 1."""

    def __init__(self, scores: Tensor, channels: int) -> None:
        self._scores, self._channels = scores[..., 1:].double(), channels
        self._weights = self._scores.exp()

    def get_actions(self, deterministic: bool = False) -> Tensor:
        """Picks in order of their score plus Gumbel noise have just those chances."""
        scores, nobodys = self._scores, self._scores.new_zeros(len(self._scores), self._channels)
        if not deterministic:
            scores = scores - torch.empty_like(scores).exponential_().log()
            nobodys = -nobodys.exponential_().cumsum(dim=1).log()
        best, places = scores.max(dim=2)
        picks = 1 + places + scores.shape[2] * torch.arange(scores.shape[1], device=scores.device)
        order = torch.hstack([nobodys, best]).topk(self._channels).indices
        return torch.hstack([nobodys.long() * 0, picks]).gather(1, order)

    def _left(self, amounts: Tensor, picks: Tensor) -> Tensor:
        """By env and channel: the sum of `amounts` over the nodes that were not picked before."""
        by_node = torch.nn.functional.pad(amounts.sum(dim=2), (1, 0))  # The first is nobody.
        nodes = (picks + amounts.shape[2] - 1) // amounts.shape[2]
        from_now_on = by_node.gather(1, nodes).flip(1).cumsum(dim=1).flip(1)
        return from_now_on + by_node.scatter(1, nodes, 0).sum(dim=1, keepdim=True)

    def log_prob(self, picks: Tensor) -> Tensor:
        own = torch.nn.functional.pad(self._scores.flatten(1), (1, 0)).gather(1, picks)
        return (own - self._left(self._weights, picks).log1p()).sum(dim=1).float()

    def entropy_on(self, picks: Tensor) -> Tensor:
        """That of each pick, given those before it."""
        total = 1 + self._left(self._weights, picks)
        mean_score = self._left(self._weights * self._scores, picks) / total
        return (total.log() - mean_score).sum(dim=1).float()


class SharedPolicy(ActorCriticPolicy):
    """For `StatesAndPicks`. It has the layers that stable-baselines3 would give a single node."""

    rows: Tensor
    allowed: Tensor

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        *others: Any,
        network: Network,
        **keywords: Any,
    ) -> None:
        stack = network.stack
        rows = np.column_stack([scaled_parts(network), stack.model_by_state])
        counts = (
            np.array([[len(set(x)) for x in each.problem.states.T]]) for each in network.models
        )
        sizes = {"largest": stack.by_part(counts).max(axis=0) - 1, "models": len(network.models)}
        own = {"features_extractor_class": NodeFeatures, "features_extractor_kwargs": sizes}
        one_node = Box(-1, len(network.models), rows.shape[1:]), Discrete(stack.allowed.shape[1])
        super().__init__(
            *one_node, *others, **keywords if own.keys() & keywords else own | keywords
        )
        self.observation_space, self.action_space = observation_space, action_space
        self._network = network
        self.register_buffer("rows", torch.tensor(rows, dtype=torch.float32))
        self.register_buffer("allowed", torch.tensor(stack.allowed))

    def _of_states(self, states: Tensor) -> Tensor:
        """By state: each action's score, and then the value."""
        features = self.pi_features_extractor(rows := self.rows[states])
        scores = self.action_net(self.mlp_extractor.forward_actor(features))
        if not self.share_features_extractor:
            features = self.vf_features_extractor(rows)
        critic = self.mlp_extractor.forward_critic(features)
        scores = (scores - scores[:, :1]).clamp(max=_HIGHEST_SCORE)
        return torch.hstack(
            [scores.where(self.allowed[states], _FORBIDDEN), self.value_net(critic)]
        )

    def _choice_and_value(self, observations: Any) -> tuple[_OwnActions | _Picks, Tensor]:
        """A state that many nodes are in goes through the layers only once."""
        states = observations.long().flatten()
        is_met = torch.bincount(states) > 0
        outputs = self._of_states(is_met.nonzero()[:, 0])
        by_node = outputs.index_select(0, (is_met.cumsum(0) - 1)[states]).view(
            *observations.shape, -1
        )
        scores, value = by_node[..., :-1], by_node[..., -1:].sum(dim=1) / by_node.shape[1] ** 0.5
        if self._network.collisions:
            return _OwnActions(scores), value
        return _Picks(scores, min(self._network.channels, scores.shape[1])), value

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        choice, value = self._choice_and_value(obs)
        actions = choice.get_actions(deterministic)
        return actions, value, choice.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        choice, value = self._choice_and_value(obs)
        return value, choice.log_prob(actions.long()), choice.entropy_on(actions.long())

    def get_distribution(self, obs: Any) -> Any:
        return self._choice_and_value(obs)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._choice_and_value(obs)[1]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"network": self._network}

    def as_table(self) -> NetworkPolicy:
        """A scheduler takes its likeliest picks. Nodes that can collide go on drawing theirs."""
        with torch.no_grad():
            scores = self._of_states(torch.arange(len(self.rows)))[:, :-1].double().cpu()
        if self._network.collisions:
            return RandomAccess(
                self._network, scores.softmax(dim=1).numpy() * self._network.stack.allowed
            )
        return ByPriority.of_worths(self._network, scores.numpy())
