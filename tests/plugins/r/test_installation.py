"""What needs no R."""

import pytest
from r_support import r_study

import simstudy
from simstudy.plugins.r import installation, wire


@pytest.mark.parametrize("home", ["", "nowhere"])
def test_without_r_the_message_says_what_to_install(tmp_path, monkeypatch, home):
    monkeypatch.setenv("R_HOME", home)
    monkeypatch.setattr(installation, "_usual_places", list)
    with pytest.raises(simstudy.InputError, match=r"plugins: mine.R: R is needed.* Install R 4"):
        simstudy.run(r_study(tmp_path, ""), out=tmp_path / "out", jobs=0)
    assert not (tmp_path / "out").exists()


def test_bytes_are_read_as_they_were_written():
    inner = wire.named_list({"é": wire.character(["a", None]), "none": None})
    outer = wire.read(wire.written(wire.named_list({"inner": inner, "x": wire.Vector("double", [0.5])})))
    assert outer.named["inner"] == inner
    assert outer.named["x"].values.tolist() == [0.5]
