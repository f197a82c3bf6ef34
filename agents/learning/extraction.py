"""A stable-baselines3 policy's mean action, as a network that needs no torch."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import SAC
from stable_baselines3.common.torch_layers import FlattenExtractor

from eh_gym.agents.learning.sac_policy import GroupSACPolicy
from eh_gym.support.perceptron import ACTIVATIONS, LINEAR, Perceptron


def extract_perceptron(model: Any) -> Perceptron | None:
    """The policy's mean action as a `Perceptron`, or None if it has other kinds of layer."""
    policy = model.policy
    if isinstance(model, SAC):
        extractor, parts = (
            policy.actor.features_extractor,
            [policy.actor.latent_pi, policy.actor.mu],
        )
    else:
        extractor, parts = (
            policy.pi_features_extractor,
            [policy.mlp_extractor.policy_net, policy.action_net],
        )
    if type(extractor) is not FlattenExtractor or type(policy) not in (
        model.policy_aliases["MlpPolicy"],
        GroupSACPolicy,
    ):
        return None
    modules = [m for part in parts for m in part.modules() if type(m) is not torch.nn.Sequential]
    layers = [type(module).__name__ for module in modules]
    if policy.squash_output:
        layers.append("Tanh")
    if not set(layers) <= {LINEAR, *ACTIVATIONS}:
        return None
    weights = [
        torch.vstack([module.weight.T, module.bias]).detach().cpu().numpy()
        for module in modules
        if isinstance(module, torch.nn.Linear)
    ]
    network = Perceptron(layers, weights)
    # An activation with other than its usual arguments would differ here.
    probe = (
        np.random.default_rng(0)
        .uniform(-1, 1, (81, *model.observation_space.shape))
        .astype(np.float32)
    )
    faithful = np.allclose(
        network.predict(probe)[0], model.predict(probe, deterministic=True)[0], atol=1e-4
    )
    return network if faithful else None
