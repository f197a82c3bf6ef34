"""Users' own code, named as `module:name` or `file.py:name`."""

import importlib
import importlib.util
import inspect
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import wraps
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from eh_gym.experiments.running.sources import digest_of, find_sources
from eh_gym.introspection.inner_envs import is_env
from eh_gym.introspection.suitability import is_bare_function
from eh_gym.kinds.registry import kind_of
from eh_gym.origin import is_library_file, is_library_module
from eh_gym.scenarios import parameters_of
from eh_gym.support.errors import InputError
from eh_gym.support.types import AnyProblem


class UserCode:
    """What `reference` names, looking in `folder` first. It can be sent to another machine.

    Attributes:
        found: The named object, while it is `loaded`.
        digest: Of the file that is named, the one that defines the object, and all the user's
            modules that they import.
    """

    def __init__(self, reference: str, folder: Path) -> None:
        self.reference = reference
        self._folder, self._module, self._name = _locate(reference, folder, "agent")
        self._sent: dict[Path, bytes] = {}
        with self.loaded():
            found = self.found
            self.takes_seed, self.names_a_state = takes_seed(found), names_a_state(found)
            self.further_parameters = further_parameters(found)
            defining = getattr(found, "__module__", None) or self._module
            # A file that is named as a library is, such as random.py, is imported under an alias.
            named = self._module if not is_library_module(self._module) else defining
            files = _files_of_loaded([named if named in sys.modules else defining, defining])
            sources = find_sources([self._module, defining], self._folder, files or ())
            self.digest = digest_of(sources) if files else None
        self._sent = {
            file.relative_to(self._folder): text
            for file, text in sources.items()
            if file.is_relative_to(self._folder)
        }

    @contextmanager
    def loaded(self) -> Iterator[None]:
        """The modules are forgotten afterwards, so that no other agent gets them."""
        with ExitStack() as stack:
            folder = self._folder
            if not all(_holds(folder / file, text) for file, text in self._sent.items()):
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory())).resolve()
                for file, text in self._sent.items():
                    (folder / file).parent.mkdir(parents=True, exist_ok=True)
                    (folder / file).write_bytes(text)
            stack.enter_context(_own_modules(folder))
            self.found = self._find(folder)
            stack.callback(delattr, self, "found")
            yield

    def _find(self, folder: Path) -> Any:
        try:
            module = _import(self._module, folder)
        except Exception as error:
            raise InputError(
                f"Cannot import {self._module!r} for the agent {self.reference!r} "
                f"({type(error).__name__}: {error}); mend it, or run from the folder that holds it."
            ) from error
        found = getattr(module, self._name, None)
        if not is_agent_source(found):
            raise InputError(
                f"{module.__file__ or self._module} has no agent {self._name!r}; name an object "
                "with a predict method, a (policy, env) pair, or a class or function that makes "
                "either."
            )
        return found


class UserCodeError(InputError):
    """A user's code raised its `__cause__`, whose traceback they need to see."""


def load_scenario(reference: str, folder: Path) -> Any:
    """The problem that `module:name` is, or the function that makes one."""
    folder, module_name, name = _locate(reference, folder, "scenario")
    with _own_modules(folder), blaming(reference):
        try:
            module = _import(module_name, folder)
        except ModuleNotFoundError as error:
            if error.name != module_name:
                raise
            raise InputError(
                f"Cannot import {module_name!r} for the scenario {reference!r}; put it in "
                f"{folder}, or give its path, as in models/{module_name}.py:{name}."
            ) from None
    if isinstance(found := getattr(module, name, None), AnyProblem):
        return found
    if not callable(found):
        raise InputError(
            f"{module.__file__ or module_name} has no problem {name!r}; define one there, as in "
            "problem = eh_gym.FiniteProblem(outcomes, start=(0, 0), actions=2), or a function that "
            "returns one."
        )

    @wraps(found, updated=())
    def beside_its_modules(**parameters: Any) -> Any:
        with _own_modules(folder):
            return found(**parameters)

    return beside_its_modules


@contextmanager
def blaming(scenario: str) -> Iterator[None]:
    """Around a scenario's own code."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise UserCodeError(f"The scenario {scenario!r} raised {error!r}.") from error


def _locate(reference: str, folder: Path, role: str) -> tuple[Path, str, str]:
    """The folder to look in first, the module, and the name in it."""
    module, _, name = reference.rpartition(":")
    if not module.endswith(".py"):
        return folder.resolve(), module, name
    file = (folder / module).resolve()
    if not file.is_file():
        raise InputError(f"Cannot import {file} for the {role} {reference!r}; check the path.")
    return file.parent, file.stem, name


def _files_of_loaded(modules: list[str]) -> list[Path] | None:
    """None if one has no file, as in a notebook."""
    files = [Path(getattr(sys.modules.get(name), "__file__", None) or "") for name in modules]
    return [file.resolve() for file in files] if all(map(Path.is_file, files)) else None


def script_digest(objects: list[Any]) -> str | None:
    """Of the running script, its arguments, the files that define `objects`, and their imports."""
    defining = (getattr(each, "__module__", None) or type(each).__module__ for each in objects)
    modules = [name for name in defining if not is_library_module(name) and name != "__main__"]
    files = _files_of_loaded(["__main__", *modules])
    # A kernel's main file is its launcher's, and says nothing of the notebook.
    if files is None or "ipykernel" in sys.modules:
        return None
    sources = digest_of(find_sources(modules, files[0].parent, files))
    return sources and f"{sources} {sys.argv[1:]}"


def _holds(file: Path, text: bytes) -> bool:
    return file.is_file() and file.read_bytes() == text


def _import(name: str, folder: Path) -> ModuleType:
    # First on the path for this import only, so that later a user's file shadows no library.
    sys.path.insert(0, str(folder))
    try:
        file = folder / f"{name}.py"
        if not file.is_file() or not ("." in name or is_library_module(name)):
            return importlib.import_module(name)
        # A file such as random.py gets a name of its own.
        spec = importlib.util.spec_from_file_location(f"users_{name.replace('.', '_')}", file)
        assert spec
        assert spec.loader
        sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module
    finally:
        sys.path.remove(str(folder))


@contextmanager
def _own_modules(folder: Path) -> Iterator[None]:
    """Import afresh whatever `folder` has, and put `sys.modules` and `sys.path` back after."""
    importlib.invalidate_caches()
    local = {path.stem for path in folder.iterdir()} - {"__main__"}
    local = {name for name in local if name in sys.modules and not is_library_module(name)}
    hidden = {
        name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in local
    }
    before, path, writing = set(sys.modules), sys.path.copy(), sys.dont_write_bytecode
    sys.path.append(str(folder))
    sys.dont_write_bytecode = True  # A quick edit of the same length would leave it stale.
    try:
        yield
    finally:
        for name in set(sys.modules) - before:
            if _is_users_module(name):
                del sys.modules[name]
        sys.modules.update(hidden)
        sys.path[:], sys.dont_write_bytecode = path, writing


def _is_users_module(name: str) -> bool:
    # By `vars`, since asking a lazy module for an attribute can import more.
    own = vars(sys.modules[name]) if isinstance(sys.modules[name], ModuleType) else {}
    namespace_folders = getattr(own.get("__path__"), "_path", [])
    place = own.get("__file__") or next(iter(namespace_folders), None)
    if not (place and Path(place).is_absolute()):
        return False
    return not (is_library_file(place) or is_library_module(name))


def is_pair(found: Any) -> bool:
    """Whether it is (policy, env)."""
    return isinstance(found, tuple | list) and len(found) == 2 and is_env(found[1])


def is_agent_source(found: Any) -> bool:
    return callable(found) or hasattr(found, "predict") or is_pair(found)


def is_factory(found: Any) -> bool:
    return isinstance(found, type) or (callable(found) and not hasattr(found, "predict"))


def takes_seed(found: Any) -> bool:
    return is_factory(found) and "seed" in inspect.signature(found).parameters


def further_parameters(found: Any) -> dict[str, bool]:
    """Those of a factory, after the problem and the seed. Each is true if it has no default."""
    listed = parameters_of(found) if is_factory(found) else {}
    needed = [(x, listed[x] is inspect.Parameter.empty) for x in listed if x != "seed"]
    return dict(needed[1:])


def make_agent(found: Any, problem: AnyProblem, seed: int, /, **parameters: Any) -> Any:
    """`found` itself, or what it makes of the problem, the `parameters`, and the seed if asked."""
    if not is_factory(found):
        return found
    takes_problem = any(name != "seed" for name in inspect.signature(found).parameters)
    arguments = [problem] if takes_problem else []
    options = {"seed": seed} if takes_seed(found) else {}
    advice = kind_of(problem).wording.rule_advice if is_bare_function(found) else ""
    try:
        made = found(*arguments, **options, **parameters)
    except (AttributeError, TypeError) as error:
        if advice and _took_it_for_a_state(error, found, problem):
            raise _RuleGiven(found, f"that failed ({error})", advice) from error
        raise
    if advice and isinstance(made, Real | np.bool_ | Mapping):
        raise _RuleGiven(found, f"it gave {made!r:.40}", advice)
    return made


class _RuleGiven(InputError):
    def __init__(self, function: Any, flaw: str, advice: str) -> None:
        super().__init__(
            f"The function {getattr(function, '__name__', function)!s:.60} is called with the "
            f"problem, to make an agent, and {flaw}. {advice}"
        )


def _took_it_for_a_state(error: Exception, function: Any, problem: AnyProblem) -> bool:
    """Python's own messages name the type that lacks a part, or the step that is missing."""
    signs = type(problem).__name__, f"{getattr(function, '__name__', '')}() missing"
    return any(sign in str(error) for sign in signs)


def names_a_state(found: Any) -> bool:
    """Whether it is a function whose first parameter is named as a rule's usually is."""
    names = list(inspect.signature(found).parameters) if is_bare_function(found) else []
    return bool(names) and names[0] in ("state", "s", "observation", "obs")


def check_is_no_rule(function: Any, problem: AnyProblem) -> None:
    """Its other errors are left to its run, so that the other runs are made."""
    if kind_of(problem).wording.rule_advice:
        try:
            make_agent(function, problem, 0)
        except _RuleGiven:
            raise
        except Exception:
            return
