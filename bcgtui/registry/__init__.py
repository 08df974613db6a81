"""Finds plugins. A broken one is listed with its reason, and costs nothing else."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib.metadata import entry_points
from itertools import chain
from pathlib import Path
from typing import Any

import pluggy

from bcgtui.registry.blame import PluginError, blaming
from bcgtui.registry.catalogue import OWN_PACKAGE, Broken, Catalogue, options_class_of, summary_of
from bcgtui_sdk import SDK_VERSION, Detector, Measure, Output, Reader, Reference, Sensor, UsageError, hooks
from bcgtui_sdk.errors import suggest

__all__ = [
    "DEFAULT_DETECTOR",
    "DETECTOR_PREFIX",
    "OWN_PACKAGE",
    "Catalogue",
    "PluginError",
    "Registry",
    "blaming",
    "options_class_of",
    "registry",
    "summary_of",
]

DEFAULT_DETECTOR = "consensus"
DETECTOR_PREFIX = "detector."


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
