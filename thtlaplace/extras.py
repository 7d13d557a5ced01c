"""Libraries that only some features need, and the extras that install them."""

from importlib import import_module
from typing import Any

from thtlaplace.errors import InputError

_EXTRAS = {"flopy": "modflow", "pyogrio": "gis", "rasterio": "gis", "shapely": "gis"}


def optional(module: str, purpose: str) -> Any:
    """The module. `purpose` starts the sentence that says how to install it, as in "Reading site.gpkg"."""
    try:
        return import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise InputError(
            f"{purpose} needs {library}, which cannot be imported ({error}). Install the extra with: "
            f"pip install 'thtlaplace[{_EXTRAS[library]}]'; or in a checkout, pip install '.[{_EXTRAS[library]}]'."
        ) from None
