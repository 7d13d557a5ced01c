"""Loading the user's own MODFLOW 6 model.

FloPy misreads some valid input: Fortran's 9*7.0 and 7.0D0, and a FACTOR of 0, which MODFLOW takes for 1. So it reads
a copy of the few files that are needed, in which those are written plainly.
"""

import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from thtlaplace.errors import InputError, suggest
from thtlaplace.extras import optional
from thtlaplace.io.read.text import read_bytes

_NEEDED = "tdis6", "ims6", "gwf6", "dis6", "disv6", "disu6", "npf6", "sto6", "open/close"
_REFERENCE = re.compile(r"""\s*([a-z][\w-]*6|open/close)[\s,]+(?:'([^']*)'|"([^"]*)"|([^\s,]+))(.*)""", re.IGNORECASE)
_REPEAT = re.compile(r"(?<![^\s,])(\d+)\*([-+.\d][^\s,]*)")
_EXPONENT = re.compile(r"(?<![^\s,*])([-+]?(?:\d+\.?\d*|\.\d+))(?:[dD]|(?=[-+]))([-+]?\d+)(?![^\s,])")
_FACTOR = re.compile(r"\bfactor[\s,]+[-+]?(?:0+\.?0*|\.0+)(?:e[-+]?\d+)?(?![^\s,])", re.IGNORECASE)


@contextmanager
def own_flow_model(place: str) -> Iterator[tuple[Path, Any]]:
    """The path of its mfsim.nam, and FloPy's model. The model's name may follow the path, after a #."""
    flopy = optional("flopy", "Reading a MODFLOW 6 model")
    text, _, name = (place, "", "") if Path(place).exists() or "#" not in place else place.rpartition("#")
    path = Path(text) / "mfsim.nam" if Path(text).is_dir() else Path(text)
    if path.name.lower() != "mfsim.nam" or not path.is_file():
        raise InputError(f"{path}: is no mfsim.nam. Name that file of your simulation, or its folder.")
    with tempfile.TemporaryDirectory() as folder:
        _copy_plainly(path, Path(folder, "mfsim.nam"), path.parent, depth=3)
        try:
            with warnings.catch_warnings(action="ignore"):
                simulation = flopy.mf6.MFSimulation.load(sim_ws=folder, verbosity_level=0)
        except Exception as error:  # FloPy raises many kinds
            raise _unreadable(path, error) from None
        models = {key.lower(): simulation.get_model(key) for key in simulation.model_names}
        if name.lower() not in models and (name or len(models) != 1):
            raise InputError(f"{path}: name one of its flow models, as in mfsim.nam#NAME. {suggest(name, models)}")
        try:  # an array's own file is read only when its values are asked for
            yield path, models[name.lower()] if name else next(iter(models.values()))
        except (flopy.mf6.mfbase.MFDataException, flopy.mf6.mfbase.FlopyException) as error:
            raise _unreadable(path, error) from None


def _copy_plainly(source: Path, target: Path, home: Path, depth: int) -> None:
    """With the files that it names, whose paths start at `home`. Other packages are left out."""
    lines = []
    for number, line in enumerate(read_bytes(source).decode("utf-8-sig", "replace").splitlines()):
        if (match := _REFERENCE.fullmatch(line)) is None:
            lines.append(_in_plain_numbers(line))
        elif match[1].lower() in _NEEDED and depth:
            named = home / (match[2] or match[3] or match[4] or "").replace("\\", "/")
            copy = target.with_name(f"{target.stem}-{number}{re.sub(r'[^.a-zA-Z0-9]', '_', named.suffix)}")
            if "(binary)" in match[5].lower():
                copy.write_bytes(read_bytes(named))
            else:
                _copy_plainly(named, copy, home, depth - 1)
            lines.append(f"{match[1]} {copy.name}{_in_plain_numbers(match[5])}")
    target.write_text("\n".join([*lines, ""]), encoding="ascii", errors="replace")


def _in_plain_numbers(line: str) -> str:
    line = _EXPONENT.sub(r"\1e\2", line)
    return _FACTOR.sub("FACTOR 1", _REPEAT.sub(lambda match: " ".join([match[2]] * int(match[1])), line))


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: FloPy cannot read it ({' '.join(str(error).split())[:400]}).")
