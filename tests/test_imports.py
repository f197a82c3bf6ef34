"""The order of docs/code.md. Every import counts: late ones, and those for types alone."""

import ast
from graphlib import TopologicalSorter

import pytest
from support import ROOT

LAYERS = [
    *("support", "chains", "finite", "network", "model", "grid", "optimum", "traces", "fitting"),
    *(
        "scenarios",
        "envs",
        "introspection",
        "kinds",
        "scoring",
        "former_names",
        "__init__",
        "origin",
    ),
    *("agents", "deployment", "experiments.results", "experiments.running"),
    *("experiments.reporting", "experiments.api", "experiments.benchmark", "experiments.cli"),
    *("experiments.publishing", "experiments.measurements", "experiments"),
]
FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removeprefix("eh_gym."): file
    for folder in ("eh_gym", "agents", "experiments")
    for file in (ROOT / folder).rglob("*.py")
}


def names_used(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Write the import in full."
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Attribute) and ast.unparse(node).startswith("eh_gym."):
            yield ast.unparse(node)


def module_of(name):
    """Ours that holds the dotted `name`, as in `FILES`; or else the library."""
    top, *parts = name.split(".")
    if top != "eh_gym":
        return f"library {top}"
    prefixes = [parts[:count] for count in range(len(parts), -1, -1)]
    candidates = (".".join(each + end) for each in prefixes for end in ([], ["__init__"]))
    return next(each for each in candidates if each in FILES)


def imports_in(source):
    return {module_of(name) for name in names_used(source)}


@pytest.fixture(scope="module")
def imports():
    return {name: imports_in(file.read_text(encoding="utf-8")) for name, file in FILES.items()}


def layer(module):
    return next(rank for rank, each in enumerate(LAYERS) if f"{module}.".startswith(f"{each}."))


def test_an_import_is_seen_however_it_is_hidden():
    source = """
if TYPE_CHECKING:
    from eh_gym.kinds.registry import KINDS
def late():
    import torch.nn
    from eh_gym.finite import table
    return eh_gym.agents.Greedy, eh_gym.solve
"""
    ours = {"kinds.registry", "finite.table", "agents.__init__", "__init__"}
    assert imports_in(source) == ours | {"library torch"}


@pytest.mark.slow
def test_no_files_import_each_other_in_a_circle(imports):
    assert set(TopologicalSorter(imports).static_order()) > set(FILES)  # A circle raises.


def test_each_layer_imports_only_from_those_before_it(imports):
    ours = [(module, used) for module in FILES for used in imports[module] if used in FILES]
    assert len(ours) > 1000
    assert [(module, used) for module, used in ours if layer(used) > layer(module)] == []


@pytest.mark.parametrize(
    ("library", "first"),
    [("gymnasium", "envs"), ("torch", "agents"), ("stable_baselines3", "agents")],
)
def test_the_mathematics_knows_of_no_learning_library(imports, library, first):
    users = [module for module in FILES if f"library {library}" in imports[module]]
    assert min(map(layer, users)) == LAYERS.index(first)


def test_only_the_learning_folder_loads_torch(imports):
    heavy = {"library torch", "library stable_baselines3"}
    users = {name.rpartition(".")[0] for name in FILES if heavy & imports[name]}
    assert users == {"agents.learning", "experiments.examples"}


@pytest.mark.parametrize(
    ("kind", "also"), [("finite", {"agents.learners.q_learning"}), ("network", set())]
)
def test_only_the_registry_and_its_learners_name_a_kind(imports, kind, also):
    """A network is made of finite models, so its code may name those."""
    users = {name for name in FILES if any(f"{kind}." in each for each in imports[name])}
    others = {name for name in users if not {kind, "network"} & set(name.split("."))}
    assert others == {"__init__", "scenarios", "kinds.registry"} | also
