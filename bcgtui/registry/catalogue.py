"""The plugins of one kind, and the checks that each must pass to be listed."""

from __future__ import annotations

import inspect
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import Field, dataclass, field
from typing import Any, Generic, TypeVar

from bcgtui_sdk import Detector, Measure, Options, Quantity, Sensor, UsageError
from bcgtui_sdk.errors import suggest
from bcgtui_sdk.options import describe_options

T = TypeVar("T")

OWN_PACKAGE = "bcgtui"
_RESERVED_KEYS = (
    *("time_s", "clock_time", "state", "heart_rate_bpm", "breathing_rate_bpm", "heart_rate_from", "in_bed"),
    *("marker", "episodes"),
)


@dataclass(frozen=True)
class Broken:
    name: str
    error: str
    cause: BaseException | None = None
    package: str = ""


@dataclass
class Catalogue(Generic[T]):
    """The plugins of one kind, by name."""

    kind: str
    base: Any
    broken: list[Broken]
    classes: dict[str, type[T]] = field(default_factory=dict)
    packages: dict[str, str] = field(default_factory=dict)

    @property
    def hook_name(self) -> str:
        return f"bcgtui_{self.kind}s"

    def __iter__(self) -> Iterator[type[T]]:
        return iter(self.classes.values())

    def __contains__(self, name: str) -> bool:
        return name in self.classes

    def __getitem__(self, name: str) -> type[T]:
        if name in self.classes:
            return self.classes[name]
        self.refuse_if_broken(name)
        raise UsageError(f"There is no {self.kind} '{name}'. {suggest(name, self.classes)}")

    def refuse_if_broken(self, name: str) -> None:
        for each in self.broken:
            if each.name == name:
                raise UsageError(f"The plugin '{name}' is broken: {each.error}") from each.cause

    def add(self, plugin: Any, package: str) -> None:
        if not (isinstance(plugin, type) and issubclass(plugin, self.base)):
            raise TypeError(
                f"{plugin!r} is not a subclass of {self.base.__name__}. Return classes from hooks."
            )
        name = getattr(plugin, "name", None)
        if not isinstance(name, str) or not name:
            raise TypeError(f'{plugin.__name__} has no name. Add the line: name = "..."')
        if inspect.isabstract(plugin):
            missing = ", ".join(sorted(getattr(plugin, "__abstractmethods__", ())))
            raise TypeError(f"{plugin.__name__} must define: {missing}.")
        if name in self.classes:
            raise TypeError(
                f"The {self.kind} name '{name}' is taken by {self.packages[name]}. Choose another."
            )
        _check_options(options_class_of(plugin))
        if issubclass(plugin, Measure):
            _check_quantities(plugin, [each for each in self if issubclass(each, Measure)])
        self.classes[name], self.packages[name] = plugin, package

    def replace_all(self, plugins: Iterable[Any], package: str) -> None:
        """Keep only these classes. One with a new name is from `package`."""
        new, refusal = Catalogue[T](self.kind, self.base, self.broken), None
        for plugin in plugins:
            name = getattr(plugin, "name", "")
            try:
                new.add(plugin, self.packages.get(name, package))
            except TypeError as error:
                refusal = refusal or error
        self.classes, self.packages = new.classes, new.packages
        # Each plugin's own faults are listed already.
        if refusal and not any(str(refusal) in each.error for each in self.broken):
            raise refusal


def summary_of(plugin: type) -> str:
    """The first line of a plugin's docstring."""
    first_line = (plugin.__doc__ or "").strip().split("\n")[0]
    # A dataclass with no docstring is given its signature as one.
    return "" if first_line.startswith(f"{plugin.__name__}(") else first_line


def options_class_of(plugin: type) -> type[Options]:
    """Where a plugin's options are declared. Only sensors and detectors have any."""
    if issubclass(plugin, Sensor):
        return plugin
    return plugin.options_class if issubclass(plugin, Detector) else Options


def _check_options(kind: type[Options]) -> None:
    """Python takes an option that is declared wrongly for a plain attribute, and says nothing."""
    defaults = {each.name: each.default for each in describe_options(kind)}
    for name, value in ChainMap(*map(dict, map(vars, kind.__mro__[:-1]))).items():
        is_overruled = name in defaults and not inspect.isdatadescriptor(value) and value != defaults[name]
        if isinstance(value, Field) or is_overruled:
            raise TypeError(
                f"The option '{name}' of {kind.__name__} would be ignored. Put @dataclass(frozen=True) "
                f"above the class, and give the option its type, as in: {name}: int = ..."
            )


def _check_quantities(measure: type[Measure], others: list[type[Measure]]) -> None:
    owners = {each.key: f"the measure '{other.name}'" for other in others for each in other.quantities}
    owners |= dict.fromkeys(_RESERVED_KEYS, OWN_PACKAGE)
    if not isinstance(measure.quantities, tuple | list):
        raise TypeError(f"The quantities of {measure.__name__} must be a tuple. Is a comma missing?")
    for each in measure.quantities:
        if not isinstance(each, Quantity):
            raise TypeError(f"{each!r} is not a Quantity.")
        if each.key in owners:
            raise TypeError(f"The key '{each.key}' is taken by {owners[each.key]}. Choose another.")
        owners[each.key] = f"the measure '{measure.name}'"
    if not (
        isinstance(measure.episodes, Mapping)
        and all(isinstance(each, str) for pair in measure.episodes.items() for each in pair)
    ):
        raise TypeError(f'The episodes of {measure.__name__} must be a dict, such as {{"snore": "Snoring"}}.')
