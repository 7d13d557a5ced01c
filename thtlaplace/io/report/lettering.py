"""Users' names on plots, in a font that has their letters."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache

from matplotlib import font_manager, ft2font

_USUAL_FONT = "DejaVu Sans"


class Lettering:
    """Where no installed font can draw a name, its number among the names stands in for it."""

    def __init__(self, names: Sequence[str]) -> None:
        fonts = {name: _font_with(frozenset(name) - _letters(font_manager.findfont(_USUAL_FONT))) for name in names}
        self.fonts = [_USUAL_FONT, *sorted({font for font in fonts.values() if font} - {_USUAL_FONT})]
        self.stand_ins = {name: f"[{number}]" for number, name in enumerate(names, 1) if fonts[name] is None}

    def __call__(self, name: str) -> str:
        """Matplotlib would read the text between dollar signs as a formula."""
        return self.stand_ins.get(name) or name.replace("$", r"\$")


@cache
def _font_with(letters: frozenset[str]) -> str | None:
    """The family of a font that has them all. Matplotlib's "Last Resort" has only boxes."""
    if not letters:
        return _USUAL_FONT
    fonts = (font for font in font_manager.fontManager.ttflist if font.style == "normal" and "Last" not in font.name)
    return next(
        (font.name for font in sorted(fonts, key=lambda font: font.name) if letters <= _letters(font.fname)), None
    )


@cache
def _letters(font_file: str) -> frozenset[str]:
    with suppress(OSError, RuntimeError):
        return frozenset(map(chr, ft2font.FT2Font(font_file).get_charmap()))
    return frozenset()
