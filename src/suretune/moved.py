"""The modules that a released pickle may name, and where their classes are now."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A class whose stored state must change, or that has no successor, is in `migrations`.
HOMES = {
    "suretune.plots": "result.plots",
    "suretune.exact": None,
    "suretune.exact.active_set": "solvers.exact.active_set",
    "suretune.exact.cospace": "solvers.exact.cospace",
    "suretune.exact.trend": "solvers.exact.trend",
    "suretune.noise.whitening": "migrations",
    "suretune.problem.floor": "problem.findings",
    "suretune.problem.options": "migrations",
    "suretune.solvers.problem": "solvers.cost",
    "suretune.tasks": None,
    "suretune.tasks.door": "migrations",
    "suretune.tasks.observation": "migrations",
    "suretune.tasks.path": "migrations",
    "suretune.tasks.series": "util.positions",
    "suretune.tasks.trend_result": "result",
    "suretune.tasks.pictures": None,
    "suretune.tasks.pictures.blend": "methods.fitted_image",
    "suretune.tasks.tiled": None,
    "suretune.tasks.tiled.source": "tiled.source",
    "suretune.tasks.tiled.tile": "migrations",
    "suretune.tasks.tiled.tiling": "tiled.tiling",
    "suretune.tiled.tile": "migrations",
}
RENAMED = {"Floor": "Background", "Problem": "Cost"}


class _Importer:
    """Makes each old module on demand, as a view of its successor."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        def moved(name: str) -> Any:
            home = HOMES[module.__name__]
            if home is None or name.startswith("__"):
                raise AttributeError(name)
            return getattr(importlib.import_module(f"suretune.{home}"), RENAMED.get(name, name))

        vars(module)["__getattr__"] = moved


def install() -> None:
    sys.meta_path.append(_Importer())
