"""Asking a policy for every node's action in a parallel env."""

from collections.abc import Callable, Mapping
from functools import partial
from operator import attrgetter
from typing import Any

from eh_gym.introspection import suitability
from eh_gym.introspection.inner_envs import InnerEnvs
from eh_gym.introspection.parallel import OneAgentsView
from eh_gym.scoring.live.policies import PolicyCaller
from eh_gym.support.errors import InputError
from eh_gym.support.types import Flags


class ParallelCaller:
    """As `PolicyCaller`, for {node: policy} or for one policy.

    One that answers the dict of all the observations with a dict of actions decides for all the
    nodes. Any other is shared: it is asked about each node's own observation.
    """

    def __init__(
        self, policy: Any, inner: InnerEnvs, deterministic: bool, rule_advice: str
    ) -> None:
        self._policy, self._inner, self._settings = policy, inner, (deterministic, rule_advice)
        self._names = list(inner.spaces[0])
        self._act: Callable[[Any, Flags], Any]
        if not isinstance(policy, Mapping):
            self._act = partial(self._find_its_form, PolicyCaller(policy, inner, deterministic, ""))
        elif set(policy) == set(self._names):
            self._act = self._node_by_node(policy)
        else:
            raise InputError(
                f"A dict of policies must have one for each of {self._names[0]} to "
                f"{self._names[-1]}, not for {list(policy)!s:.60}."
            )

    def act(self, observations: Any, starts: Flags) -> Any:
        return self._act(observations, starts)

    def _node_by_node(self, policies: Mapping[str, Any]) -> Callable[[Any, Flags], Any]:
        callers, is_scaled = {}, any(self._inner.call(attrgetter("simulator.normalized")))
        for name, policy in policies.items():
            own = InnerEnvs(OneAgentsView(self._inner.env, name))
            suitability.check_wrappers(policy, own)
            if is_scaled and suitability.needs_the_bare_env(policy):
                raise InputError(f"{name}'s agent observes the state itself; drop normalized=True.")
            callers[name] = PolicyCaller(policy, own, *self._settings)
        return lambda seen, starts: {name: x.act(seen[name], starts) for name, x in callers.items()}

    def _find_its_form(self, for_all: PolicyCaller, observations: Any, starts: Flags) -> Any:
        """Gives the first actions."""
        try:
            answer = for_all.act(observations, starts)
        except Exception as of_all:  # As one node's policy would raise.
            try:
                return self._share_it(observations, starts)
            except Exception as of_one:
                raise InputError(
                    f"This policy fails on the dict of all the observations ({of_all!r:.300}), and "
                    f"on one node's observation ({of_one!r:.400}); mend the form that you meant."
                ) from of_one
        if not isinstance(answer, Mapping):
            return self._share_it(observations, starts)
        self._act = for_all.act
        return answer

    def _share_it(self, observations: Any, starts: Flags) -> Any:
        self._act = self._node_by_node(dict.fromkeys(self._names, self._policy))
        return self._act(observations, starts)
