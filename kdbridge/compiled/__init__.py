"""The inner loops that NumPy cannot make quick, in C++. `_loops.pyi` says what each takes and gives."""

import importlib
from typing import TYPE_CHECKING, Any

from kdbridge.errors import NotInstalledError

if TYPE_CHECKING:
    from kdbridge.compiled._loops import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        """On first use, so that `doctor` can run in a checkout that has not been built."""
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            loops = importlib.import_module("kdbridge.compiled._loops")
        except ImportError as error:
            raise NotInstalledError(
                f"kdbridge's compiled loops cannot be loaded ({error}). Install kdbridge again with pip, or "
                "in a checkout run scripts/setup."
            ) from None
        return getattr(loops, name)
