"""Find the modules that are not where their names say."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

# Pickles name the module that held each class when they were written.
_MOVED = {
    "autotune._calibrate": "autotune.integrations.skimage",
    "autotune._chain": "autotune.denoisers.chain",
    "autotune._command": "autotune.denoisers.command",
    "autotune._denoiser": "autotune.denoisers.base",
    "autotune._errors": "autotune.core.errors",
    "autotune._function": "autotune.denoisers.function",
    "autotune._layout": "autotune.image.layout",
    "autotune._recipe": "autotune.recipes.recipe",
    "autotune._registry": "autotune.denoisers.registry",
    "autotune._space": "autotune.core.space",
    "autotune._transformer": "autotune.integrations.sklearn",
    "autotune._tuner": "autotune.integrations.ask_tell",
    "autotune._tuning": "autotune.tuning.entry",
    "autotune.prepare.kinds.speckle": "autotune.recipes.version_2",
    "autotune.prepare.kinds.uneven": "autotune.recipes.version_2",
    "autotune.prepare.kinds.uneven_slices": "autotune.recipes.version_2",
    "autotune.prepare.survey": "autotune.prepare.analysis",
    "autotune.search.loop": "autotune.search.study",
    "autotune.recipes.setting": "autotune.recipes.version_2",
}
# An installed package holds its adapters. In a checkout they lie beside it.
_ADAPTERS = Path(__file__).parents[1] / "adapters" / "__init__.py"


class _Finder(MetaPathFinder, Loader):
    """Comes last, so it is asked only for what nothing else has found."""

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if fullname == "autotune.adapters" and _ADAPTERS.exists():
            return spec_from_file_location(fullname, _ADAPTERS)
        return ModuleSpec(fullname, self) if fullname in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_MOVED[module.__name__])


def install() -> None:
    sys.meta_path.append(_Finder())
