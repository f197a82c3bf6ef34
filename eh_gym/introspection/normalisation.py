"""The running statistics of wrappers that normalise observations, Gymnasium's or SB3's."""

import copy
import warnings
from typing import Any

import numpy as np

from eh_gym.introspection.inner_envs import InnerEnvs
from eh_gym.support.errors import DataWarning

_NOTABLE_SHIFT = 0.05  # Of a standard deviation.


def statistics_of(layer: Any) -> Any:
    """None if `layer` does not normalise observations."""
    own = vars(layer)
    return own.get("obs_rms") if own.get("norm_obs", True) else None


def freeze_statistics(inner: InnerEnvs, policy: Any) -> int:
    """A policy is judged under the statistics that it trained with. Returns how many there are."""
    found = inner.on_each_layer(_freeze)
    trained = getattr(policy, "get_vec_normalize_env", lambda: None)()
    own = trained and statistics_of(trained)
    is_blank = any(map(_is_blank, found))
    if is_blank or (own and found and _differ(own, found[0])):
        flaw = "still blank" if is_blank else "not those of the model's own env"
        warnings.warn(
            f"This env normalises observations by statistics that are {flaw}; for the policy's "
            "true score, pass the env that it trained on, or load its statistics.",
            DataWarning,
            stacklevel=3,
        )
    return len(found)


def copy_statistics(source: InnerEnvs, target: InnerEnvs) -> None:
    """Give `target` the statistics of `source`: those of its first env, if each keeps its own."""
    if source.env is not target.env:
        by_kind = dict(reversed(source.on_each_layer(_kind_and_statistics)))
        target.on_each_layer(_take_statistics, by_kind)


def _kind_and_statistics(layer: Any) -> tuple[type, Any] | None:
    return None if (found := statistics_of(layer)) is None else (type(layer), found)


def _take_statistics(layer: Any, by_kind: dict[type, Any]) -> None:
    if type(layer) in by_kind and statistics_of(layer) is not None:
        layer.obs_rms = copy.deepcopy(by_kind[type(layer)])


def _freeze(layer: Any) -> Any:
    statistics = statistics_of(layer)
    if statistics is not None and not _is_blank(statistics):
        if hasattr(type(layer), "update_running_mean"):  # Gymnasium's wrappers.
            layer.update_running_mean = False
        if "training" in vars(layer):  # stable-baselines3's VecNormalize.
            layer.training = False
    return statistics


def _moments(statistics: Any) -> Any:
    """The means and the variances, in two rows."""
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    return np.hstack([[np.ravel(each.mean), np.ravel(each.var)] for each in parts])


def _is_blank(statistics: Any) -> bool:
    """The count alone does not tell: it stays near zero when statistics are restored by hand."""
    if getattr(statistics, "count", 0) >= 1:
        return False
    means, variances = _moments(statistics)
    return not means.any() and bool((variances == 1).all())


def _differ(first: Any, second: Any) -> bool:
    (mean, variance), (other_mean, other_variance) = _moments(first), _moments(second)
    shifts = abs(mean - other_mean) + abs(np.sqrt(variance) - np.sqrt(other_variance))
    return bool((shifts > _NOTABLE_SHIFT * np.sqrt(variance)).any())
