"""Which East Asian language a text is in. They share characters, but draw them differently."""

import re

# Ranges for a regular expression's character class.
HAN = "\u2e80-\u2fdf\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"
KANA = "\u3041-\u30fa\u30fc-\u30ff\u31f0-\u31ff\uff66-\uff9f"
HANGUL = "\u1100-\u11ff\u3130-\u318f\uac00-\ud7ff"
WIDE_SIGNS = "\u3000-\u303f\u30fb\u3100-\u312f\u3200-\u33ff\ufe30-\ufe4f\uff01-\uff65\uffe0-\uffe6"
EAST_ASIAN = HAN + KANA + HANGUL + WIDE_SIGNS

_NATIONAL_CODES = {"zh-CN": "gb2312", "zh-TW": "big5", "ja": "cp932"}


def language(text: str, around: str = "") -> str:
    """``zh-CN``, ``zh-TW``, ``ja`` or ``ko``. Empty if the text has no East Asian character.

    Where its characters leave that open, it is `around`, the language of the text around it.
    """
    if text.isascii() or not re.search(f"[{EAST_ASIAN}]", text):
        return ""
    for name, letters in (("ja", KANA), ("ko", HANGUL)):
        if re.search(f"[{letters}]", text):
            return name
    han = "".join(re.findall(f"[{HAN}]", text))
    foreign = {name: han.encode(code, "replace").count(b"?") for name, code in _NATIONAL_CODES.items()}
    return min(foreign, key=lambda name: (foreign[name], name != around))
