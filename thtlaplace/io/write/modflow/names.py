"""Names that a file system and MODFLOW's input both take."""

import re
import unicodedata
from collections.abc import Iterable

_LONGEST = 36  # MODFLOW keeps 40 letters of an observation's name


def plain_names(names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """Each name, or the nearest to it that is safe and differs from the others in more than its case."""

    def plain(name: str) -> str:
        letters = "".join(each for each in unicodedata.normalize("NFKD", name) if not unicodedata.combining(each))
        return re.sub(r"[^A-Za-z0-9_.+-]", "_", letters)[:_LONGEST].strip(".") or "_"

    names, used, found = list(names), {name.upper() for name in taken}, {}
    for name in sorted(names, key=lambda name: plain(name) != name):  # one that is safe as it is comes first
        candidates = (
            plain(name) + (f"_{number}" if number > 1 else "") for number in range(1, len(names) + len(used) + 2)
        )
        found[name] = next(each for each in candidates if each.upper() not in used)
        used.add(found[name].upper())
    return {name: found[name] for name in names}
