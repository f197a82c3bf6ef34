"""A named problem in a study, with the held-out part of its trace if it came from one."""

import hashlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import eh_gym
from eh_gym.deployment.blocking import blocking_class
from eh_gym.experiments.running.parameters import Scenario, as_cell
from eh_gym.experiments.running.trace_facts import fit_facts
from eh_gym.kinds.registry import studies_of
from eh_gym.model.device import as_device
from eh_gym.model.hardware import Hardware, battery_capacity, with_hardware
from eh_gym.model.laws.forms import as_law
from eh_gym.model.node import as_hardware
from eh_gym.model.problem import Problem, checked_problem
from eh_gym.scenarios import PROBLEM_FIELDS, build_problem
from eh_gym.support.display import parameter_text
from eh_gym.support.errors import DataWarning, InputError, is_number, reject_unknown
from eh_gym.traces.blocks import Blocks

DEFAULT_HOLDOUT = 0.3
MODELS = ("iid", "markov")
READING_OPTIONS = (
    *("column", "gaps", "every", "where", "time_column", "cumulative", "missing"),
    *("delimiter", "decimal", "encoding", "sheet", "time_format", "time_unit"),
)
BLOCK_OPTIONS = ("samples_per_block", "scale", "mean")
_NOTABLE_SHIFT = 0.2
_SYMBOLS = {
    "block_length": "T=",
    "battery_capacity": "B=",
    "arrivals": "",
    "fading": "fading ",
    "device": "",
}


@dataclass(frozen=True, eq=False)
class Case:
    """A problem of a study, under the name that its tables show."""

    name: str
    problem: Any
    """Of any kind. None if there is an `error`."""
    held_out: Blocks | None = None
    trace: dict[str, Any] = field(default_factory=dict)
    """What a report says about the trace."""
    hardware: Hardware | None = None
    """For a report in real units."""
    hindsight: bool = False
    """Whether each run brings its own `optimum`, in hindsight, in place of Θ."""
    family: str | None = None
    """The scenario that it is a variant of."""
    given: tuple[str, ...] = ()
    """The parameters and the radio's fields that were set: in order, but those that vary first."""
    parameters: dict[str, Any] = field(default_factory=dict)
    """Of the scenario's function, with its defaults."""
    error: InputError | None = None
    """Why the function gave no problem for them."""

    def __post_init__(self) -> None:
        if self.hardware and self.hardware.is_fixed_load:
            raise InputError(
                "A fixed load leaves an agent nothing to choose; eh-gym size finds its battery. "
                "For an agent, give a --fastest below --slowest, or a link's path loss and noise."
            )

    @cached_property
    def definition(self) -> dict[str, Any]:
        """All that results on this case depend on."""
        held_out = None
        if (blocks := self.held_out) is not None:
            parts = blocks.energies, blocks.places, blocks.time_of_day
            content = b"".join(part.tobytes() for part in parts if part is not None)
            held_out = hashlib.sha256(content).hexdigest()
        definition = {"problem": studies_of(self.problem).record(), "held_out": held_out}
        return definition | ({"hindsight": True} if self.hindsight else {})


def model_case(scenario: Any = None, hardware: Hardware | None = None, /, **settings: Any) -> Case:
    """A scenario with parameters or fields set, named so that nobody takes it for the scenario.

    `scenario` is a `Scenario`, or whatever makes one.
    """
    source = scenario if isinstance(scenario, Scenario) else Scenario(scenario or "default")
    given = {x: value for x, value in settings.items() if value is not None or x not in _SYMBOLS}
    fields = {name: value for name, value in given.items() if name in _SYMBOLS}
    own = {name: value for name, value in given.items() if name not in _SYMBOLS}
    source.check(own)
    name = " ".join(
        [source.name, *(f"{key}={parameter_text(as_cell(value))}" for key, value in own.items())]
    )
    case = Case(
        name, None, family=source.name, given=tuple(given), parameters=source.plain_defaults() | own
    )
    try:
        case = replace(case, problem=source.build(own))
    except InputError as error:
        if not own:
            raise
        words = [f"{_SYMBOLS[key]}{value}" for key, value in fields.items()]
        return replace(case, name=" ".join([name, *words]), error=error)
    if scenario and not (fields or hardware):
        return case
    return _with_fields(case, fields, hardware, always_named=bool(own))


def _with_fields(
    case: Case, given: dict[str, Any], hardware: Hardware | None, always_named: bool
) -> Case:
    hardware = hardware and hardware.timed_by(None, 1).with_battery(given.get("battery_capacity"))
    capacity = battery_capacity(given.get("battery_capacity"), hardware)
    changed = build_problem(problem=case.problem, **given | {"battery_capacity": capacity})
    problem = checked_problem(changed, "A link or a node")
    shown = {name: str(getattr(problem, name)) for name in _SYMBOLS}
    shown["battery_capacity"] = f"{problem.battery_capacity:.10g}"
    shown |= {name: value for name, value in given.items() if isinstance(value, str)}
    if problem.device is None:
        shown["device"] = "no device"
    all_overridden = all(name in given or getattr(problem, name) is None for name in _SYMBOLS)
    parts = [] if all_overridden and not always_named else [case.name]
    parts += [symbol + shown[name] for name, symbol in _SYMBOLS.items() if name in given]
    problem = with_hardware(problem, hardware)
    return replace(case, name=" ".join(parts), problem=problem, hardware=hardware)


def grid_cases(
    scenario: Scenario | None, axes: Mapping[str, Sequence[Any]], hardware: Hardware | None = None
) -> Iterator[Case]:
    """One for each combination of the values of `axes`, which are fields or parameters."""
    names = [*(x for x in PROBLEM_FIELDS if x in axes), *(x for x in axes if x not in _SYMBOLS)]
    for values in product(*(axes[name] for name in names)):
        point = dict(zip(names, values, strict=True))
        case = model_case(scenario, hardware, **{name: point[name] for name in axes})
        yield replace(case, given=tuple(sorted(case.given, key=lambda x: len(axes[x]) == 1)))


def first_problem(cases: Sequence[Case]) -> Any:
    """On which the agents are tried. If no case has one, nothing is left to run."""
    for case in cases:
        if not case.error:
            return case.problem
    error = cases[0].error
    assert error
    raise type(error)(f"{cases[0].name}: {error}") from error.__cause__


def problem_case(problem: Any, hardware: Hardware | None = None) -> Case:
    """A scenario's name or function, or a problem of any kind."""
    if isinstance(problem, str) or callable(problem):
        return model_case(problem, hardware)
    if hardware or isinstance(problem, Problem):  # It is named by its fields, as an option's is.
        return model_case(None, hardware, **vars(checked_problem(problem, "A link or a node")))
    return Case(studies_of(problem).title, problem)


def read_blocks(path: str | Path, options: Mapping[str, Any]) -> Blocks:
    """Read and group a trace, with those of `options` that belong to each step."""
    grouping = {name: options[name] for name in BLOCK_OPTIONS if name in options}
    if hardware := as_hardware(options):
        if not {"scale", "mean"} & set(grouping):
            grouping["scale"] = hardware.scale
        elif hardware.harvest_per_reading:
            raise InputError(
                "The panel or the watts per reading set the scale; give that, or a scale or a mean."
            )
    trace = eh_gym.read_trace(path, **{k: options[k] for k in READING_OPTIONS if k in options})
    with warnings.catch_warnings():
        if options.get("model") == "markov":
            warnings.filterwarnings("ignore", ".*blocks to be independent", DataWarning)
        return trace.blocks(**grouping)


def misfits(blocks: Blocks, model: str) -> list[str]:
    return blocks.misfits_within if model == "markov" else blocks.misfits


class FittedTrace:
    """A model of the first part of `blocks`, with the last `holdout` of them kept back.

    `Blocking` says what `by_the_hour` does.

    Attributes:
        blocks: The whole trace, in the model's blocks.
    """

    def __init__(
        self,
        blocks: Blocks,
        holdout: float,
        model: str,
        hardware: Hardware | None = None,
        by_the_hour: bool = False,
    ) -> None:
        reject_unknown("model", [model], MODELS)
        if not (is_number(holdout) and 0 <= holdout < 1):
            raise InputError(f"The held-out share must be at least 0 and below 1, not {holdout!r}.")
        self._blocking = blocking_class(hardware)(blocks, hardware, by_the_hour)
        blocks = self._blocking.blocks
        count = len(blocks.energies)
        split = count - round(holdout * count)
        if holdout and not 0 < split < count:
            raise InputError(f"{count} block(s) are too few to hold some out; use more data.")
        self.blocks, self._markov = blocks, model == "markov"
        fitted, self._held_out = blocks[:split], blocks[split:] if holdout else None
        self._law = eh_gym.fit_markov(fitted) if self._markov else as_law(fitted.energies)
        self._facts: dict[str, Any] = {
            "fitted_blocks": split,
            "held_out_blocks": count - split,
            "samples_per_block": blocks.samples_per_block,
            "scale": blocks.scale,
            "correlation": blocks.correlation,
            "variation_within": blocks.variation_within,
            "notes": list(blocks.notes),
            "cautions": misfits(blocks, model) + _shift_cautions(fitted, self._held_out),
        }
        if self._markov and self._held_out is not None:
            self._facts |= fit_facts(self._law, fitted, self._held_out)

    def case(
        self, block_length: int | None, battery: float | str | None, fading: Any, device: Any
    ) -> Case:
        """`block_length` is for a block as the user cut it, before any were joined."""
        if battery is None:
            raise InputError(
                "A trace needs a battery capacity (--battery-capacity), in the units of its scaled "
                "readings or, with a link, in J or Wh; eh-gym size suggests one."
            )
        problem, hardware = self._blocking.problem(block_length, battery, self._law, fading, device)
        self._blocking.warn_if_ignored(block_length, problem)
        size = battery if isinstance(battery, str) else f"{battery:.10g}"
        name = f"{self.blocks.name} T={problem.block_length} B={size}"
        if self._markov:
            name += " markov"
        if problem.fading:
            name += f" fading {problem.fading}"
        if own_device := as_device(device):
            name += f" {own_device}"
        held_out, facts = self._held_out, self._facts
        if problem.fading and held_out is not None:
            caution = "A trace holds no gains, so under fading its held-out part is not replayed."
            warnings.warn(caution, DataWarning, stacklevel=3)
            facts = {key: fact for key, fact in facts.items() if key != "excerpt"}
            held_out, facts["cautions"] = None, [*facts["cautions"], caution]
        return Case(name, problem, held_out, facts, hardware)


def _shift_cautions(fitted: Blocks, held_out: Blocks | None) -> list[str]:
    """A caution, which is also a warning, if the held-out part harvests notably more or less."""
    if held_out is None:
        return []
    before, after = fitted.energies.mean(), held_out.energies.mean()
    if abs(after - before) <= _NOTABLE_SHIFT * before:
        return []
    caution = (
        f"The held-out part has mean {after:.4g} and the fitted part {before:.4g}, "
        "so replay and model also differ in how much is harvested."
    )
    warnings.warn(caution, DataWarning, stacklevel=4)
    return [caution]
