"""The figures' font, and fallback fonts for labels in writing systems that it does not cover."""

import contextlib
import logging
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib
from fontTools.subset import Options, Subsetter
from fontTools.ttLib import TTFont
from matplotlib.font_manager import FontEntry, fontManager
from matplotlib.ft2font import FT2Font

FONT = "epistrata"
_FOLDER = Path(matplotlib.get_data_path(), "fonts/ttf")
_COMMON_CHARACTERS = "".join(map(chr, range(32, 256))) + "–−…≥≤’“”₀₁αβγηξρφχψ"

log = logging.getLogger("epistrata")


@cache
def _install_font() -> TemporaryDirectory[str]:
    """Register DejaVu Sans, which ships with matplotlib, reduced to a subset of common characters.

    Embedding from the whole font would take half of a figure's time. The files last as long as the process.
    """
    folder = TemporaryDirectory()
    for name, weight in (("DejaVuSans.ttf", 400), ("DejaVuSans-Bold.ttf", 700)):
        source, copy = _FOLDER / name, Path(folder.name, name)
        with TTFont(source, recalcTimestamp=False) as font:
            unused = ["GDEF", "GPOS", "GSUB", "MATH", "FFTM"]
            subsetter = Subsetter(Options(drop_tables=unused, legacy_kern=True, notdef_outline=True))
            subsetter.populate(text=_COMMON_CHARACTERS)
            subsetter.subset(font)
            font.save(copy)
        fontManager.ttflist.append(FontEntry(fname=str(copy), name=FONT, weight=weight, size="scalable"))
    return folder


def _characters(file: str | Path) -> set[str]:
    with contextlib.suppress(OSError, RuntimeError):
        font = FT2Font(str(file))
        if font.scalable:
            return set(map(chr, font.get_charmap()))
    return set()


def font_families(labels: Iterable[str]) -> list[str]:
    """Our subset font, the full font, and any fallbacks for `labels`. Warns if none can show a label."""
    _install_font()
    texts, families = list(labels), [FONT, "DejaVu Sans"]
    missing = {letter for text in texts for letter in text if not letter.isspace()}
    missing -= _characters(_FOLDER / "DejaVuSans.ttf")
    for entry in sorted(fontManager.ttflist, key=lambda entry: ("Sans" not in entry.name, entry.name)):
        regular = entry.style == "normal" and entry.weight in (400, "normal")
        # The "Last Resort" font claims every character, and draws a box for it.
        is_usable = regular and "Last Resort" not in entry.name
        if missing and is_usable and (covered := missing & _characters(entry.fname)):
            families.append(entry.name)
            missing -= covered
    if missing:
        log.warning(
            "Warning: no font on this machine has the characters of %s, so figures show boxes in their "
            "place. Install one, such as Noto Sans for that script, and delete matplotlib's font list in "
            "%s; or rename the groups with age_labels.",
            ", ".join(repr(text) for text in texts if missing & set(text)),
            matplotlib.get_cachedir(),
        )
    return families
