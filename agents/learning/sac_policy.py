"""SAC's networks, arranged so that an action's small effect is not lost in the arrivals' noise."""

import math
from typing import Any

import torch
from stable_baselines3.common.policies import ContinuousCritic
from stable_baselines3.common.preprocessing import get_action_dim
from stable_baselines3.common.torch_layers import create_mlp, get_actor_critic_arch
from stable_baselines3.sac.policies import Actor, SACPolicy

# The actor starts near the action 0 and moves slowly: the action 1 empties the battery, and a
# policy that gets there before the critic has learnt what charge is worth does not come back.
_FIRST_SPREAD, _FIRST_WEIGHTS, _ACTOR_PACE = 0.25, 0.1, 0.1


class _SplitQ(torch.nn.Module):
    """Q = V(state) + a quadratic in the action, whose coefficients depend on the state."""

    def __init__(
        self, features: int, actions: int, layers: list[int], activation: Any, group: int
    ) -> None:
        super().__init__()
        self._features, self._group = features, group
        self._pairs = torch.triu_indices(actions, actions)
        terms = actions + self._pairs.shape[1]
        self.value = torch.nn.Sequential(*create_mlp(features, 1, layers, activation))
        self.coefficients = torch.nn.Sequential(*create_mlp(features, terms, layers, activation))

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        state, action = inputs[:, : self._features], inputs[:, self._features :]
        terms = torch.cat([action, action[:, self._pairs[0]] * action[:, self._pairs[1]]], dim=1)
        # The actor's gradient is through the action alone.
        for_the_actor = inputs.requires_grad
        effect = (self.coefficients(state.detach()) * terms).sum(dim=1, keepdim=True)
        with torch.set_grad_enabled(torch.is_grad_enabled() and not for_the_actor):
            value = self.value(state)
        if not for_the_actor and self._group > 1 and len(inputs) % self._group == 0:
            # This adds zero, but hides from the quadratic whatever error a whole group shares.
            shared = effect.view(-1, self._group).mean(dim=1, keepdim=True)
            effect = effect - (shared - shared.detach()).repeat_interleave(self._group, dim=0)
        # Only differences of value matter, so their slowly growing level is left out.
        result: torch.Tensor = effect + value - value.mean()
        return result


class GroupSACPolicy(SACPolicy):
    """SAC's policy for envs in groups, to go with `GroupReplayBuffer`.

    Args:
        *arguments: Those of stable-baselines3's own class.
        group: How many envs in a row share their arrivals and gains. The default is 4.
        n_critics: The default is 1.
        **keywords: Those of stable-baselines3's own class.
    """

    def __init__(
        self, *arguments: Any, group: int = 4, n_critics: int = 1, **keywords: Any
    ) -> None:
        self._group = group
        keywords["n_critics"] = n_critics
        super().__init__(*arguments, **keywords)
        # SAC gives both optimisers one step size before each update.
        self.actor.optimizer.register_step_pre_hook(_slow_down)
        self.actor.optimizer.register_step_post_hook(_speed_up)

    def make_actor(self, features_extractor: Any = None) -> Actor:
        actor = super().make_actor(features_extractor)
        if isinstance(actor.log_std, torch.nn.Linear):
            with torch.no_grad():
                actor.log_std.weight.zero_()
                actor.log_std.bias.fill_(math.log(_FIRST_SPREAD))
                for parameter in actor.mu.parameters():
                    parameter *= _FIRST_WEIGHTS
        return actor

    def make_critic(self, features_extractor: Any = None) -> ContinuousCritic:
        critic = super().make_critic(features_extractor)
        sizes = critic.features_extractor.features_dim, get_action_dim(self.action_space)
        layers = get_actor_critic_arch(self.net_arch)[1]
        for index in range(critic.n_critics):
            critic.q_networks[index] = _SplitQ(*sizes, layers, self.activation_fn, self._group)
            critic.add_module(f"qf{index}", critic.q_networks[index])
        return critic

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"group": self._group}


def _slow_down(optimizer: torch.optim.Optimizer, *_: Any) -> None:
    for parameters in optimizer.param_groups:
        parameters["lr"] *= _ACTOR_PACE


def _speed_up(optimizer: torch.optim.Optimizer, *_: Any) -> None:
    for parameters in optimizer.param_groups:
        parameters["lr"] /= _ACTOR_PACE
