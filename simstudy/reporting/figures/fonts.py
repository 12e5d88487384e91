"""Fonts for labels that matplotlib's own font lacks, such as Chinese ones."""

import re
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from simstudy.reporting.languages import language
from simstudy.wording import shortened

_BUNDLED = "DejaVu Sans"
# Those of Linux, Windows and macOS that draw a language's characters in its own way. Any other comes next.
_PREFERRED = {
    "zh-CN": ("Noto Sans CJK SC", "Microsoft YaHei", "PingFang SC", "Hiragino Sans GB", "SimHei"),
    "zh-TW": ("Noto Sans CJK TC", "Microsoft JhengHei", "PingFang TC", "Heiti TC"),
    "ja": ("Noto Sans CJK JP", "Yu Gothic", "Meiryo", "Hiragino Sans"),
    "ko": ("Noto Sans CJK KR", "Malgun Gothic", "Apple SD Gothic Neo", "AppleGothic"),
}
_PLACEHOLDERS = re.compile(r"\.|last ?resort|adobe blank", re.IGNORECASE)  # hidden, or boxes for everything
_SHAPES_TEXT = mpl.__version_info__ >= (3, 11)

_said: set[str] = set()


def with_fonts(figure: Figure) -> Figure:
    """Let a finished figure's labels fall back on installed fonts. If none will do, that is said once."""
    texts = figure.findobj(Text)
    written = "".join(text.get_text() for text in texts)
    if not _SHAPES_TEXT and any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in written):
        _say_once("direction", "Figures show Arabic and Hebrew backwards. Install matplotlib 3.11 or later.")
    wanted = _beyond_ascii(written)
    if not wanted or not (_lacking(wanted, _BUNDLED) or _lacking(wanted, mpl.rcParams["font.family"][0])):
        return figure
    families, missing = _fallbacks(wanted, language(written))
    for text in texts:
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    if missing:
        _explain(missing)
    return figure


def lacks_fonts(figure: Figure) -> bool:
    written = "".join(text.get_text() for text in figure.findobj(Text))
    return bool(_fallbacks(_beyond_ascii(written), language(written))[1])


def _beyond_ascii(text: str) -> str:
    return "".join(letter for letter in dict.fromkeys(text) if not letter.isascii())


def _lacking(characters: str, family: str) -> str:
    return _not_in(characters, font_manager.get_font(font_manager.findfont(FontProperties(family=[family]))))


def _not_in(characters: str, font: FT2Font) -> str:
    return "".join(character for character in characters if not font.get_char_index(ord(character)))


@cache
def _fallbacks(characters: str, of_language: str) -> tuple[tuple[str, ...], str]:
    """The families that together have these characters, and the characters that none has."""
    families, missing = [_BUNDLED], _lacking(characters, _BUNDLED)
    for name, file in _installed(_PREFERRED.get(of_language, ())) if missing else ():
        with suppress(OSError, RuntimeError):  # removed or damaged since it was listed
            if _not_in(missing, FT2Font(file)) != missing and (rest := _lacking(missing, name)) != missing:
                families.append(name)
                missing = rest
        if not missing:
            break
    return tuple(families), missing


def _installed(preferred: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    """Each family with one of its files, the likeliest first."""
    _add_new_fonts()
    upright = (font for font in fontManager.ttflist if font.style == "normal")
    files = {font.name: font.fname for font in upright if not _PLACEHOLDERS.match(font.name)}
    plain_first = sorted(files, key=lambda name: (not name.startswith("Noto Sans"), "Sans" not in name, name))
    return ((name, files[name]) for name in dict.fromkeys([*preferred, *plain_first]) if name in files)


@cache
def _add_new_fonts() -> None:
    """matplotlib lists the fonts at its first use on a machine, and never again."""
    for file in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in fontManager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):  # damaged, or of bitmaps, as colour emoji are
            fontManager.addfont(file)


def _explain(missing: str) -> None:
    """matplotlib warns of each character whenever the figure is drawn, which may be in the user's code."""
    for character in missing:
        warnings.filterwarnings("ignore", rf"Glyph {ord(character)} \(", UserWarning)
    warnings.filterwarnings("ignore", "Matplotlib currently does not support .* natively", UserWarning)
    if visible := "".join(filter(str.isprintable, missing)):
        font, package = (
            ("Noto Sans CJK", "cjk") if language(visible) else ("Noto Sans for that script", "core")
        )
        _say_once(
            package,
            f'No installed font has "{shortened(visible, 12)}", so figures may show boxes there. Install a '
            f"font that has these characters, such as {font} (fonts-noto-{package} on Debian and Ubuntu), "
            "and draw them again.",
        )


def _say_once(subject: str, message: str) -> None:
    if subject not in _said:
        _said.add(subject)
        print(message, file=sys.stderr)
