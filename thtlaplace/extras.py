"""Libraries that only some features need."""

import shlex
import sys
from importlib import import_module
from typing import Any

from thtlaplace.errors import InputError


def optional(module: str, purpose: str) -> Any:
    """The module. `purpose` starts the sentence that says how to install it, as in "Reading site.gpkg"."""
    try:
        return import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        # Asking pip for the package's extra would also bring its DOLFINx wheel, over any that the user has.
        raise InputError(
            f"{purpose} needs {library}, which cannot be imported ({error}). Install it with: "
            f"{shlex.quote(sys.executable)} -m pip install {'pyogrio shapely' if library == 'pyogrio' else library}"
        ) from None
