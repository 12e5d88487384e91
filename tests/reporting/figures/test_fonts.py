import io
import shutil
import warnings
from pathlib import Path

import matplotlib as mpl
import pytest
from fontTools.ttLib import TTFont
from matplotlib import font_manager
from matplotlib.figure import Figure

from simstudy.reporting.figures import fonts
from simstudy.reporting.figures.style import styled

LABEL = "性别"


def forget():
    for cached in (fonts._fallbacks, fonts._add_new_fonts, font_manager.fontManager._findfont_cached):
        cached.cache_clear()


@pytest.fixture
def system(monkeypatch):
    """The files of a machine's fonts: none so far, and matplotlib knows only its own."""
    files, manager = [], font_manager.fontManager
    own = [font for font in manager.ttflist if Path(font.fname).is_relative_to(mpl.get_data_path())]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    monkeypatch.setattr(fonts, "_said", set())
    forget()
    yield files
    forget()


def install(path):
    """A font that has the label's characters, in the shapes of A and B."""
    with TTFont(Path(mpl.get_data_path(), "fonts", "ttf", "cmr10.ttf")) as font:
        for table in filter(lambda table: table.isUnicode(), font["cmap"].tables):
            table.cmap |= {ord(new): table.cmap[ord(old)] for new, old in zip(LABEL, "AB", strict=True)}
        for record in font["name"].names:
            if record.nameID in (1, 4, 6):
                record.string = "Newcomer"
        font.save(path)
    return str(path)


def drawn(label, formats=("png",)):
    """The figure, and the warnings from saving it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with styled():
            figure = Figure((1, 1), layout="none")
            figure.subplots().set_yticks([0, 1], [label, "plain"])
            fonts.with_fonts(figure)
        for format in formats:
            figure.savefig(io.BytesIO(), format=format)
    return figure, [str(warning.message) for warning in caught if warning.category is UserWarning]


def test_a_font_installed_after_matplotlibs_cache_is_found(system, tmp_path, capsys):
    (tmp_path / "damaged.ttf").write_bytes(b"no font")
    system += [str(tmp_path / "damaged.ttf"), install(tmp_path / "new.ttf")]
    figure, caught = drawn(LABEL, ("png", "pdf", "svg"))
    assert figure.axes[0].get_yticklabels()[0].get_fontfamily()[-1] == "Newcomer"
    assert (caught, capsys.readouterr().err, fonts.lacks_fonts(figure)) == ([], "", False)


def test_without_a_font_that_is_said_once_in_place_of_warnings(system, tmp_path, capsys):
    (tmp_path / "gone").mkdir()
    font_manager.fontManager.addfont(install(tmp_path / "gone" / "old.ttf"))
    shutil.rmtree(tmp_path / "gone")
    for label in (LABEL, "差异"):
        figure, caught = drawn(label)
        assert (caught, fonts.lacks_fonts(figure)) == ([], True)
    (said,) = capsys.readouterr().err.splitlines()
    assert f'No installed font has "{LABEL}"' in said
    assert "Noto Sans CJK" in said


def test_labels_that_the_default_font_has_are_left_alone(system, capsys):
    figure, caught = drawn("Пол, φύλο, giới tính")
    assert figure.axes[0].get_yticklabels()[0].get_fontfamily() == ["sans-serif"]
    assert (caught, capsys.readouterr().err) == ([], "")
