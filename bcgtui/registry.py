"""Finds plugins. A broken one is listed with its reason, and costs nothing else."""

from __future__ import annotations

import contextlib
import importlib.util
import inspect
import os
import sys
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import Field, dataclass, field
from functools import cache, partial
from importlib.metadata import entry_points
from itertools import chain
from pathlib import Path
from typing import Any, Generic, TypeVar

import pluggy

from bcgtui_sdk import (
    SDK_VERSION,
    BcgtuiError,
    Detector,
    Measure,
    Options,
    Output,
    Quantity,
    Reader,
    Reference,
    Sensor,
    UsageError,
    hooks,
)
from bcgtui_sdk.errors import suggest
from bcgtui_sdk.options import describe_options

T = TypeVar("T")

DEFAULT_DETECTOR = "consensus"
DETECTOR_PREFIX = "detector."
OWN_PACKAGE = "bcgtui"
_RESERVED_KEYS = (
    *("time_s", "clock_time", "state", "heart_rate_bpm", "breathing_rate_bpm", "heart_rate_from", "in_bed"),
    *("marker", "episodes"),
)


class PluginError(BcgtuiError):
    """A plugin raised something that it should not have."""


@contextlib.contextmanager
def blaming(kind: str, name: str) -> Iterator[None]:
    """Name the plugin in any unexpected exception from within."""
    try:
        yield
    except BcgtuiError:
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(
            f"The {kind} '{name}' failed: {type(error).__name__}: {error}. "
            "Add --debug for the traceback, and tell its author."
        ) from error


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
            raise TypeError(f"{plugin!r} is no subclass of {self.base.__name__}. Return classes from hooks.")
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


class Registry:
    """Everything that the installed plugins offer."""

    def __init__(self) -> None:
        self.broken: list[Broken] = []
        self.files: list[Path] = []
        self.sensors: Catalogue[Sensor] = Catalogue("sensor", Sensor, self.broken)
        self.detectors: Catalogue[Detector] = Catalogue("detector", Detector, self.broken)
        self.measures: Catalogue[Measure] = Catalogue("measure", Measure, self.broken)
        self.readers: Catalogue[Reader] = Catalogue("reader", Reader, self.broken)
        self.outputs: Catalogue[Output] = Catalogue("output", Output, self.broken)
        self.references: Catalogue[Reference] = Catalogue("reference", Reference, self.broken)
        self._manager = pluggy.PluginManager(hooks.ENTRY_POINT_GROUP)
        self._manager.add_hookspecs(hooks)
        self._origins: dict[str, tuple[str, str]] = {}

    @property
    def catalogues(self) -> tuple[Catalogue[Any], ...]:
        return self.sensors, self.detectors, self.measures, self.readers, self.outputs, self.references

    def load_installed(self) -> None:
        entries = entry_points(group=hooks.ENTRY_POINT_GROUP)
        # Asking a distribution for its name parses all its metadata each time.
        names = {package: package.name for package in {each.dist for each in entries} if package}
        found = [(names[each.dist] if each.dist else "", each) for each in entries]
        # Ours come first, so that a clash of names breaks the newcomer.
        for package, entry in sorted(found, key=lambda pair: (pair[0] != OWN_PACKAGE, pair[0], pair[1].name)):
            self._load(entry.name, package, entry.load)
        self._apply_wrappers()

    def load_file(self, path: Path) -> None:
        """Load a single file, as `--plugin` does. The user asked for it, so a fault is an error."""
        if path.resolve() in self.files:
            return
        if not path.is_file():
            raise UsageError(f"There is no plugin file {path}. Check the path.")
        broken_before = len(self.broken)
        self._load(path.stem, path.name, partial(_import_file, path))
        self._apply_wrappers()
        if new := self.broken[broken_before:]:
            raise UsageError(f"The plugin {path} is broken: {new[0].error}") from new[0].cause
        self.files.append(path.resolve())

    def _load(self, name: str, package: str, load: Callable[[], object]) -> None:
        # What a plugin prints while it loads must not end up in our JSON.
        with _printing_to_stderr(), self._noting_failure(name, package):
            module = load()
            wanted = str(getattr(module, "REQUIRES_SDK", SDK_VERSION))
            if _version(wanted) > _version(SDK_VERSION):
                raise ImportError(f"It needs SDK {wanted}, and this is {SDK_VERSION}. Upgrade bcgtui.")
            self._manager.register(module, key := f"{package}:{name}:{id(module)}")
            try:
                self._take_offers(module, name, package)
            except BaseException:
                self._manager.unregister(name=key)
                raise
            self._origins[key] = name, package

    def _take_offers(self, module: object, name: str, package: str) -> None:
        """Call each hook with this plugin alone, so that its faults and its classes are known as its own."""
        others, offers = self._manager.get_plugins() - {module}, 0
        for catalogue in self.catalogues:
            hook = self._manager.subset_hook_caller(catalogue.hook_name, others)
            offers += any(map(_is_wrapper, hook.get_hookimpls()))
            for plugin in chain.from_iterable(hook()):
                offers += 1
                with self._noting_failure(name, package):
                    catalogue.add(plugin, package)
        known = [catalogue.hook_name for catalogue in self.catalogues]
        for hook in self._manager.get_hookcallers(module) or ():
            if hook.name not in known and not all(each.optionalhook for each in hook.get_hookimpls()):
                raise ImportError(f"There is no hook '{hook.name}'. {suggest(hook.name, known)}")
        if not offers:
            raise ImportError("It offers nothing. Put @hookimpl on a hook such as bcgtui_sensors.")

    def _apply_wrappers(self) -> None:
        """Call a hook that has wrappers again with all plugins. What the wrappers return then counts."""
        for catalogue in self.catalogues:
            hook = getattr(self._manager.hook, catalogue.hook_name)
            if wrappers := [each for each in hook.get_hookimpls() if _is_wrapper(each)]:
                name, package = self._origins[wrappers[-1].plugin_name]
                with _printing_to_stderr(), self._noting_failure(name, package):
                    catalogue.replace_all([each for offer in reversed(hook()) for each in offer], package)

    @contextlib.contextmanager
    def _noting_failure(self, name: str, package: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            reason = f"{type(error).__name__}: {error}"
            # Importing a name that came later fails before REQUIRES_SDK can be read.
            if isinstance(error, ImportError) and (error.name or "").split(".")[0] == "bcgtui_sdk":
                reason += f". It may need a newer SDK than this one, {SDK_VERSION}. Upgrade bcgtui."
            self.broken.append(Broken(name, reason, error, package))


@cache
def registry() -> Registry:
    """The plugins of this process."""
    found = Registry()
    found.load_installed()
    return found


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
            raise TypeError(f"{each!r} is no Quantity.")
        if each.key in owners:
            raise TypeError(f"The key '{each.key}' is taken by {owners[each.key]}. Choose another.")
        owners[each.key] = f"the measure '{measure.name}'"
    if not (
        isinstance(measure.episodes, Mapping)
        and all(isinstance(each, str) for pair in measure.episodes.items() for each in pair)
    ):
        raise TypeError(f'The episodes of {measure.__name__} must be a dict, such as {{"snore": "Snoring"}}.')


def _is_wrapper(implementation: pluggy.HookImpl) -> bool:
    return bool(implementation.wrapper or implementation.hookwrapper)


@contextlib.contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Send to stderr what is written to stdout, by Python or straight to its file descriptor."""
    with contextlib.ExitStack() as undo:
        # A program with no console has no such streams, and nothing to spoil.
        with contextlib.suppress(OSError, ValueError):
            if sys.__stdout__ is not None:
                sys.__stdout__.flush()
                undo.callback(os.close, own := os.dup(1))
                undo.callback(os.dup2, own, 1)
                os.dup2(2, 1)
                undo.callback(sys.__stdout__.flush)
        with contextlib.redirect_stdout(sys.stderr):
            yield


def _version(text: str) -> tuple[int, ...]:
    return (*map(int, text.split(".")), 0)[:2]


def _import_file(path: Path) -> object:
    spec = importlib.util.spec_from_file_location(f"bcgtui_file_plugin_{path.stem}", path)
    if spec is None or spec.loader is None:
        raise ImportError("A plugin file ends in .py.")
    module = importlib.util.module_from_spec(spec)
    # Dataclasses look their module up by name.
    sys.modules[spec.name] = module
    spec.loader.exec_module(module)
    return module
