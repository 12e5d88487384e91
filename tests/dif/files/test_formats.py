"""Compressed files, and those of R, SAS and SPSS. tests/reference/make_saved_files.R wrote the saved ones."""

import bz2
import gzip
import io
import lzma
import struct
import sys
import tarfile
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from dif.files.forms import Sample, as_csv, by_path, read, workbook, zipped
from reference.recorded import table

from simstudy import InputError
from simstudy.dif.files import table as tables
from simstudy.dif.files.cells import is_blank, meaning, number
from simstudy.dif.files.formats import r_parsing, read_table, sources

SAVED = Path(__file__).parents[2] / "reference" / "saved"
CLEAN = table("binary_2pl_missing").iloc[570:630]
SAMPLE = Sample.drawn(1)
TEXT = as_csv(SAMPLE.wide).encode()


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "file").write_bytes(content)
        return tmp_path / "file"

    return save


@pytest.mark.parametrize(
    "name",
    [
        "frame.rds",
        "matrix.rds",
        "labelled.rds",
        "several.RData",
        "list.rds",
        "table.txt",
        "frame.sas7bdat.xz",
    ],
)
def test_files_that_r_wrote(name):
    drop = "remark" if name == "table.txt" else None
    data = read(SAVED / name, group="group", focal="focal", drop=drop).data
    assert np.array_equal(data.responses, CLEAN.iloc[:, 1:].fillna(-1))
    assert np.array_equal(data.group, CLEAN["group"] == "focal")


def test_one_of_several_r_objects_and_its_kinds_of_column():
    with pytest.raises(InputError, match=r"the objects 'nested', 'kinds', 'study\$items'.*--sheet"):
        read_table(SAVED / "several.RData")
    assert read_table(SAVED / "several.RData", sheet="study$items").columns[0].name == "item1"
    assert read_table(SAVED / "several.RData", sheet="nested").columns[1].name == "resp.item1"
    ids, days, texts, rating = read_table(SAVED / "several.RData", sheet="kinds").columns
    assert (ids.texts(), texts.texts()) == (["1", "2", "3"], ["é", "é", ""])
    assert [day[:10] for day in days.texts()] == ["2024-01-01", "2024-01-02", ""]
    assert (rating.texts(), rating.order) == (["low", "high", ""], ("low", "middle", "high"))


@pytest.mark.parametrize("sheet", ["columns", "names"])
def test_vectors_in_r_s_short_forms_are_those_that_r_writes_out(sheet):
    short, full = (
        {
            own.name: ([*map(meaning, own.texts())], own.labels)
            for own in read_table(path, sheet=sheet).columns
        }
        for path in (SAVED / "short.rds", SAVED / "written_out.rds")
    )
    assert short == full
    assert short["factor" if sheet == "columns" else "1"][0] == ["0", "-1", "", "2", "0", "1"]


def test_vectors_beside_an_r_matrix_are_joined_or_mentioned():
    assert [own.name for own in read_table(SAVED / "list.rds", ["group"]).columns][-1] == "group"
    with pytest.raises(InputError, match="Not read: 'group', 'n', beside 'resp'"):
        read(SAVED / "list.rds", group="n")


def test_without_the_reader_of_r_files_its_name_is_given(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(InputError, match=r'pip install .*"rdata>='):
        read_table(SAVED / "frame.rds")


def test_the_limits_of_an_r_file(saved, monkeypatch):
    content = gzip.decompress((SAVED / "several.RData").read_bytes())
    one_to_three = struct.pack(">3d", 3, 1, 1)
    assert one_to_three in content
    with pytest.raises(InputError, match="the limit is 50,000,000 cells"):
        read_table(saved(content.replace(one_to_three, struct.pack(">3d", 2e9, 1, 1))))
    monkeypatch.setattr(r_parsing, "MAX_TEXTS", 50)
    with pytest.raises(InputError, match="more than 50 cells of text"):
        read_table(SAVED / "matrix.rds")


def test_one_of_several_sas_data_sets(saved, tmp_path):
    first, second = (
        by_path(partial(pyreadstat.write_xport, frame, table_name=name, file_format_version=5), tmp_path)
        for name, frame in {"ITEMS": SAMPLE.wide[SAMPLE.items], "PEOPLE": SAMPLE.wide}.items()
    )
    path = saved(first + second[240:])  # without its three records on the library
    assert np.array_equal(read(path).data.responses, SAMPLE.scores)
    assert np.array_equal(read(path, sheet="ITEMS", group=None, focal=None).data.responses, SAMPLE.scores)


@pytest.mark.parametrize("encoding", ["latin-1", "latin_1", "L1", "iso8859_15", "1252", "Windows-1252"])
def test_any_spelling_of_an_encoding(saved, tmp_path, encoding):
    content = by_path(partial(pyreadstat.write_sav, pd.DataFrame({"name": ["caf?"]})), tmp_path)
    path = saved(content.replace(b"caf?", b"caf\xe9"))
    assert read_table(path, encoding=encoding).columns[0].values == ["café"]


@pytest.mark.parametrize("encoding", ["klingon", "hex", "a\0"])
def test_an_unknown_encoding(saved, tmp_path, encoding):
    for content in (TEXT, by_path(partial(pyreadstat.write_sav, SAMPLE.wide), tmp_path)):
        with pytest.raises(InputError, match="--encoding: unknown encoding"):
            read_table(saved(content), encoding=encoding)


def test_a_spreadsheets_errors_are_blanks():
    assert all(map(is_blank, ["#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#N/A", "#WERT!", "#NV", "Err:502"]))
    assert not any(map(is_blank, ["#1", "#", "#tag", "Error"]))


def test_a_very_long_run_of_digits_is_no_hang():
    assert number("1" * 130_000 + "x") is None


def test_the_member_of_a_zip_file_and_its_sheet(saved):
    members = {"a/one.csv": TEXT, "a/two.xlsx": workbook(SAMPLE.wide), "README.txt": "", ".DS_Store": ""}
    path = saved(zipped(members))
    with pytest.raises(InputError, match=r"the files 'a/one.csv', 'a/two.xlsx'\. .*--sheet"):
        read(path)
    for sheet in ("one.csv", "a/one.csv", "two.xlsx/Sheet1"):
        assert np.array_equal(read(path, sheet=sheet).data.responses, SAMPLE.scores)
    assert list(path.parent.iterdir()) == [path]


def understated(archive):
    """Its list of members says that each unpacks to 10 bytes."""
    head, *entries = archive.split(b"PK\1\2")
    return b"PK\1\2".join([head, *(entry[:20] + struct.pack("<I", 10) + entry[24:] for entry in entries)])


LARGE = TEXT * 200
PACKED = {
    "gz": lambda _: gzip.compress(LARGE),
    "gz of many parts": lambda _: gzip.compress(TEXT) * 200,
    "bz2": lambda _: bz2.compress(LARGE),
    "xz": lambda _: lzma.compress(LARGE, preset=0),
    "zip": lambda _: understated(zipped({"a.csv": LARGE})),
    "gz in a zip": lambda _: zipped({"a.csv.gz": gzip.compress(LARGE)}),
    "xlsx": lambda _: understated(zipped({"xl/workbook.xml": LARGE})),
    "rds": lambda _: gzip.compress(gzip.decompress((SAVED / "frame.rds").read_bytes()) + LARGE),
    "zsav": lambda folder: by_path(
        partial(pyreadstat.write_sav, pd.DataFrame({"a": [0.5] * 20_000}), compress=True), folder
    ),
}


@pytest.mark.parametrize("form", PACKED)
def test_the_limit_holds_for_what_is_unpacked(saved, tmp_path, monkeypatch, form):
    monkeypatch.setattr(sources.unpacked, "__defaults__", (None, 50_000))
    with pytest.raises(InputError, match="unpacks to too much; the limit is 50 kB"):
        read_table(saved(PACKED[form](tmp_path)))


def test_the_limit_on_cells_holds_where_a_file_states_no_rows(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_CELLS", 100)
    for content in (by_path(partial(pyreadstat.write_xport, SAMPLE.wide), tmp_path), gzip.compress(TEXT)):
        with pytest.raises(InputError, match="the limit is 100 cells"):
            read_table(saved(content))


def tar():
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(TEXT)[:-20], "as a compressed file"),
        (zipped({"__MACOSX/._a.csv": ""}), "without a file of data"),
        (zipped({"a.csv": TEXT}, zipfile.ZIP_BZIP2), "unusual compression"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(TEXT)))), "too many times"),
        (tar(), "is an archive, but not"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_archives_that_are_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(content))


def test_a_damaged_count_is_refused_before_room_is_made_for_it(saved, tmp_path):
    stata = by_path(partial(pyreadstat.write_dta, SAMPLE.wide), tmp_path)
    with pytest.raises(InputError, match="its header is damaged"):
        read_table(saved(stata.replace(b"<K>\7\0\0\0", b"<K>\7\0\0\x5c")))
    frame = gzip.decompress((SAVED / "frame.rds").read_bytes())
    with pytest.raises(InputError, match="the factor 'group' has a value that is none of its levels"):
        read_table(saved(frame.replace(struct.pack(">3i", 2, 2, 2), struct.pack(">3i", 2, 2**30, 2), 1)))
