"""Transient hydraulic tomography. The names in `__all__` are the public API; all else may change."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from thtlaplace.version import VERSION

__version__ = VERSION

if TYPE_CHECKING:
    from thtlaplace.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """Load the numerics on first use, so that `thtlaplace --help` does not wait for them."""
    if name == "__all__" or not (name.startswith("_") or name == "api"):
        api = import_module("thtlaplace.api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module 'thtlaplace' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*import_module("thtlaplace.api").__all__, "__version__"]
