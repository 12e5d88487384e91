"""What LaTeX needs for characters beyond ASCII: mathematics, or another engine and other fonts.

The fonts are chosen when the file is compiled, since that is often on another machine.
"""

import re
import unicodedata

from simstudy.reporting.languages import EAST_ASIAN, HAN, HANGUL, KANA, WIDE_SIGNS, language

ENGINE_LINES = (
    "% !TeX program = xelatex\n"
    "% Compile with xelatex or lualatex: pdflatex cannot set some of these characters.\n"
)

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon "
    "phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_SIGNS = {
    "−": "-",
    "∓": r"\mp",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "≈": r"\approx",
    "∞": r"\infty",
    "→": r"\to",
    "√": r"\surd",
    "′": "'",
}
_LETTERS = {}
for _name in _GREEK.split():
    _case = "CAPITAL" if _name[0].isupper() else "SMALL"
    _letter = unicodedata.lookup(f"GREEK {_case} LETTER {_name.upper().replace('LAMBDA', 'LAMDA')}")
    _LETTERS[_letter] = "\\" + _name
_MATH = _SIGNS | _LETTERS

# All but what LaTeX's utf8enc.dfu defines for the T1 encoding, and what we write as mathematics.
_BEYOND_PDFLATEX = re.compile(
    "[^\x00-\x7f\u00a0-\u0125\u0128-\u0137\u0139-\u013e\u0141-\u0148\u014a-\u0165\u0168-\u017e\u0192"
    "\u01c4-\u01d4\u01e2\u01e3\u01e6-\u01eb\u01f0\u01f4\u01f5\u0218-\u021b\u0232\u0233\u0237\u02c6\u02c7"
    "\u02d8\u02d9\u02db-\u02dd\u0e3f\u1e02\u1e03\u1e0d\u1e1e-\u1e21\u1e25\u1e30\u1e31\u1e37\u1e43\u1e45"
    "\u1e47\u1e5b\u1e63\u1e6d\u1e8e-\u1e91\u1e9e\u1ef2\u1ef3\u200c\u2010-\u2016\u2018-\u201a\u201c-\u201e"
    "\u2020-\u2022\u2026\u2030\u2031\u2039-\u203b\u203d\u2044\u204e\u2052\u20a1\u20a4\u20a6\u20a9\u20ab"
    "\u20ac\u20b1\u2103\u2116\u2117\u211e\u2120\u2122\u2126\u2127\u212e\u2190-\u2193\u2329\u232a\u2422"
    f"\u2423\u25e6\u25ef\u266a\u27e8\u27e9\u3008\u3009\ufb00-\ufb06\ufeff{''.join(_MATH)}]"
)
_CONTROLS = re.compile("[\x00-\x08\x0b\x0e-\x1f\x7f-\x9f\u2000-\u200a\u2028\u2029\u202f\u205f]")
_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufe00-\ufe0f\ufeff]")
_GREEK_OF_WORDS = re.compile(f"(?![{''.join(_LETTERS)}ϑϕϖϱϵ])[\u0386-\u03ce\u1f00-\u1fff]")

_IN_EVERY_FONT = "\x00-\xff–—‘’“”…"
_ALPHABETS = "\u0100-\u058f\u10a0-\u10ff\u1d00-\u1fff"  # Latin, Greek, Cyrillic, Armenian and Georgian
_LATIN = "A-Za-zÀ-ÖØ-öø-ÿ"
_SYMBOLS = "\u0e3f\u2010-\u2bff\ufb00-\ufb06\U0001d400-\U0001d7ff"
_EMOJI = "\u231a\u231b\u23e9-\u23f3\u26a1\u26aa\u26ab\u26d4\u2705\u2728\u274c\u274e\u2753-\u2757\u2b50\u2b55"
_UNSERVED = f"(?:[{_EMOJI}]|[^{_IN_EVERY_FONT}{_ALPHABETS}{_SYMBOLS}{EAST_ASIAN}])+"
# A command's name is passed over, lest its letters be taken for the start of a word.
_RUN = re.compile(
    rf"\\(?:[A-Za-z]+|\\)|(?P<unserved>{_UNSERVED}(?: {_UNSERVED})*)"
    f"|(?P<letters>[{_LATIN}]*[{_ALPHABETS}][{_LATIN}{_ALPHABETS}]*)"
    f"|(?P<wide>[{HAN}{KANA}{WIDE_SIGNS}]+|[{HANGUL}]+)|(?P<symbols>[^{_IN_EVERY_FONT}])"
)

# In order of preference. A file's name is that of a font in TeX Live, MiKTeX and Overleaf. The others come
# with Linux, Windows or macOS. fontspec finds a family's bold, but not a file's.
_FAKE_BOLD = "AutoFakeBold"
_FONTS = {
    "letters": {
        "cmunrm.otf": "BoldFont=cmunbx.otf",
        "CMU Serif": "",
        "Times New Roman": "",
        "Liberation Serif": "",
        "Noto Serif": "Scale=0.9",
        "DejaVu Serif": "Scale=0.85",
        "FreeSerif.otf": "BoldFont=FreeSerifBold.otf",
    },
    "symbols": {
        "latinmodern-math.otf": "",
        "DejaVu Sans": "Scale=0.85",
        "DejaVuSans.ttf": "Scale=0.85",
        "Segoe UI Symbol": "",
        "Apple Symbols": "",
    },
    "zh-CN": {
        "Noto Serif CJK SC": "",
        "SimSun": _FAKE_BOLD,
        "Songti SC": "",
        "FandolSong-Regular.otf": "BoldFont=FandolSong-Bold.otf",
        "Noto Sans CJK SC": "",
    },
    "zh-TW": {
        "Noto Serif CJK TC": "",
        "PMingLiU": _FAKE_BOLD,
        "Songti TC": "",
        "Microsoft JhengHei": "",
        "bsmi00lp.ttf": _FAKE_BOLD,
    },
    "ja": {
        "Noto Serif CJK JP": "",
        "HaranoAjiMincho-Regular.otf": "BoldFont=HaranoAjiMincho-Bold.otf",
        "MS Mincho": _FAKE_BOLD,
        "Hiragino Mincho ProN": "",
        "Yu Gothic": "",
        "ipaexm.ttf": _FAKE_BOLD,
    },
    "ko": {
        "Noto Serif CJK KR": "",
        "UnBatang.ttf": "BoldFont=UnBatangBold.ttf",
        "Batang": _FAKE_BOLD,
        "Malgun Gothic": "",
        "AppleMyungjo": _FAKE_BOLD,
    },
}
_WIDE = ("zh-CN", "zh-TW", "ja", "ko")

ENGINE_CHECK = r"""\ifdefined\Umathchar\else
\PackageError{simstudy}{Compile this file with xelatex or lualatex.\MessageBreak
pdflatex cannot set some of its characters.\MessageBreak
In Overleaf, choose XeLaTeX as the compiler in the settings}{}
\csname @@end\expandafter\endcsname\fi
"""
_MACROS = r"""\ifdefined\fontspec\else
\PackageError{simstudy}{Add \string\usepackage{fontspec} to the preamble}{}
\csname @@end\expandafter\endcsname\fi
% \simstudytext{script}{text} uses the document's font if that has the characters, and otherwise the
% first installed font of the script's list that has them. To use another font, add it to the list.
\makeatletter
\gdef\simstudy@setup{%
FONTS
\gdef\simstudy@has##1{\@tempswatrue
  \@tfor\simstudy@char:=##1\do{\iffontchar\font\expandafter`\simstudy@char\else\@tempswafalse\fi}}%
\gdef\simstudy@try##1##2{\if@tempswa\else
  \@ifundefined{simstudy/##1}{\IfFontExistsTF{##1}%
    {{\fontspec{##1}[##2]\global\expandafter\let\csname simstudy/##1\endcsname\f@family}}%
    {\global\expandafter\let\csname simstudy/##1\endcsname\@empty}}{}%
  \expandafter\ifx\csname simstudy/##1\endcsname\@empty\else
    \fontfamily{\@nameuse{simstudy/##1}}\selectfont
    \expandafter\simstudy@has\expandafter{\simstudy@text}\fi\fi}%
\gdef\simstudy@find##1##2{\def\simstudy@text{##2}\fontencoding{TU}\selectfont\simstudy@has{##2}%
  \@nameuse{simstudy@##1}}%
\gdef\simstudy@one##1##2{{\simstudy@find{##1}{##2}\if@tempswa##2\else\normalfont\fbox{?}%
  \PackageError{simstudy}{No font was found for "##2".\MessageBreak
  Install one, such as Noto Serif or Noto Serif CJK,\MessageBreak or add yours to the list here}{}\fi}}%
\protected\gdef\simstudytext##1##2{\leavevmode\def\simstudy@script{##1}\def\simstudy@words{letters}%
  \ifx\simstudy@script\simstudy@words\simstudy@one{##1}{##2}\else{%
    {\simstudy@find{##1}{##2}\if@tempswa\global\let\simstudy@family\f@family\fi}%
    \fontfamily{\simstudy@family}\global\let\simstudy@family\familydefault
    \@tfor\simstudy@next:=##2\do{\ifnum\catcode\expandafter`\simstudy@next=11 \allowbreak\fi
      \edef\simstudy@call{\noexpand\simstudy@one{##1}{\simstudy@next}}\simstudy@call}}\fi}%
\global\let\simstudy@family\familydefault
\ifdefined\simstudyother\else\protected\gdef\simstudyother##1{\fbox{?}%
  \PackageWarning{simstudy}{"##1" needs a font and a language package of its own}}\fi}
\simstudy@setup
"""
# A paper's list of tables shows a caption before its table is read, and gets the commands from the .aux file.
_TO_AUX = r"""\if@filesw\immediate\write\@auxout{\gdef\noexpand\simstudy@setup
  {\unexpanded\expandafter{\simstudy@setup}}\noexpand\simstudy@setup}\fi
"""
_UNSERVED_LINES = (
    "% Text in \\simstudyother{...} is printed as a question mark. To print it, define that command in the\n"
    "% preamble, with a font and a package such as polyglossia.\n"
)


def _tidy(source: str) -> str:
    """An accent joins its letter, and what has no shape goes, but only if pdflatex would stop."""
    source = _CONTROLS.sub(" ", source)
    if _BEYOND_PDFLATEX.search(source):
        return unicodedata.normalize("NFC", _INVISIBLE.sub("", source))
    return source


def needs_unicode(source: str) -> bool:
    """Whether pdflatex would stop at this text."""
    return bool(_BEYOND_PDFLATEX.search(_tidy(source)))


def unserved(source: str) -> list[str]:
    """The pieces in scripts whose letters join or run from right to left, in rare scripts, and emoji."""
    return [run[0] for run in _RUN.finditer(source) if run["unserved"]]


def typeset(source: str, unicode: bool) -> str:
    """LaTeX in which only ASCII is escaped so far. Greek is mathematics, unless there are Greek words."""
    source = _tidy(source)
    math = _SIGNS if _GREEK_OF_WORDS.search(source) else _MATH
    source = source.translate({ord(character): f"${command}$" for character, command in math.items()})
    if not unicode:
        return source
    around = language(source)

    def marked(run: re.Match[str]) -> str:
        if run.lastgroup == "unserved":
            return rf"\simstudyother{{{run[0]}}}"
        script = language(run[0], around) if run.lastgroup == "wide" else run.lastgroup
        return rf"\simstudytext{{{script}}}{{{run[0]}}}" if script else run[0]

    return _RUN.sub(marked, _INVISIBLE.sub("", source))


def definitions(body: str, fragment: bool = False) -> str:
    """The commands that `typeset` has used in `body`. A script's list ends with those of its neighbours."""
    lists = []
    for script in sorted(set(re.findall(r"\\simstudytext\{([\w-]+)\}", body))):
        others = {"letters": [], "symbols": ["letters", "zh-CN"]}.get(script, list(_WIDE))
        fonts = {name: options for one in (script, *others) for name, options in _FONTS[one].items()}
        tries = "".join(f"%\n  \\simstudy@try{{{name}}}{{{options}}}" for name, options in fonts.items())
        lists.append(rf"\global\@namedef{{simstudy@{script}}}{{{tries}}}%" + "\n")
    macros = _MACROS.replace("FONTS\n", "".join(lists)) + _TO_AUX * fragment + "\\makeatother\n"
    return _UNSERVED_LINES * (r"\simstudyother" in body) + macros
