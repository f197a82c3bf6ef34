"""A dict whose contents are worked out when it is first used."""

from collections.abc import Callable
from typing import Any

_USES = (
    *("__contains__", "__delitem__", "__eq__", "__getitem__", "__ior__", "__iter__", "__len__"),
    *("__ne__", "__or__", "__repr__", "__reversed__", "__ror__", "__setitem__", "clear", "copy"),
    *("get", "items", "keys", "pop", "popitem", "setdefault", "update", "values"),
)


class DeferredDict(dict[str, Any]):
    """For a batch's `info`, which costs a quarter of a step and which most loops never read."""

    def __init__(self, contents: Callable[[], dict[str, Any]]) -> None:
        self._contents: Callable[[], dict[str, Any]] | None = contents

    def _fill(self) -> None:
        if self._contents is not None:
            contents, self._contents = self._contents, None
            dict.update(self, contents())

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self.copy(),)


def _filling_first(name: str) -> Callable[..., Any]:
    def use(*arguments: Any, **keywords: Any) -> Any:
        for argument in arguments:
            if isinstance(argument, DeferredDict):
                argument._fill()
        return getattr(dict, name)(*arguments, **keywords)

    return use


for _name in _USES:
    setattr(DeferredDict, _name, _filling_first(_name))
