"""Commands for the user to paste, written so that cmd.exe, PowerShell and sh all read them alike.

All three take plain words and double quotes. For the rare text that one of them changes even inside double
quotes, such as ``$x`` or ``%x%``, no spelling suits all, and it is quoted for the shell in use.
"""

import os
import re
import shlex
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import PurePath

# PowerShell needs a value on both sides of a comma, and cuts a word like -a.b in two.
_PLAIN = re.compile(r"(?!-[^\W\d]|=)[\w./:=+-]+(,(?!-\D|-$)[\w./:=+-]+)*|-[a-zA-Z]")
_CHANGED_IN_DOUBLE_QUOTES = re.compile(r'["“”„`\r\n]|\$(?![/ ,.]|$)|\\(?=[\\$]|$)|!(?![ =])|%.*%|^$')


def command(words: Iterable[object]) -> str:
    return " ".join(map(argument, words))


def argument(word: object) -> str:
    """A path gets forward slashes, which Windows takes too."""
    text = word.as_posix() if isinstance(word, PurePath) else str(word)
    return text if _PLAIN.fullmatch(text) else quoted(text)


def quoted(text: str) -> str:
    return _QUOTING[in_use()](text) if _CHANGED_IN_DOUBLE_QUOTES.search(text) else f'"{text}"'


def in_use() -> str:
    """The kind of the nearest shell among this process's ancestors."""
    import psutil

    with suppress(psutil.Error, OSError):
        for parent in psutil.Process().parents():
            name = parent.name().lower().removesuffix(".exe")
            if (kind := "sh" if name in ("bash", "dash", "zsh") else name) in _QUOTING:
                return kind
    return "cmd" if os.name == "nt" else "sh"


def _for_cmd(text: str) -> str:
    """cmd.exe expands %NAME% inside quotes. So a percent sign goes outside them, and then all is escaped."""
    pieces = re.sub(r'(\\+)(?=["%]|$)', r"\1\1", text).replace('"', '""').split("%")
    joined = "%".join(f'"{piece}"' if piece or not text else "" for piece in pieces)
    return re.sub(r'[()%!^"<>&|]', r"^\g<0>", joined) if "%" in text else joined


def _for_pwsh(text: str) -> str:
    return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", text) + "'"


def _for_windows_powershell(text: str) -> str:
    """Version 5, which comes with Windows, hands quotes to a program without escaping them."""
    return _for_pwsh(re.sub(r'(\\*)"', r'\1\1\\"', text) or '""')


_QUOTING: dict[str, Callable[[str], str]] = {
    "sh": shlex.quote,
    "cmd": _for_cmd,
    "pwsh": _for_pwsh,
    "powershell": _for_windows_powershell,
}
