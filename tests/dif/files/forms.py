"""The same responses, written in every form that is read. The property tests and the fuzzer share these."""

import bz2
import csv
import gzip
import io
import json
import lzma
import zipfile
from dataclasses import MISSING, dataclass, fields
from functools import partial

import numpy as np
import pandas as pd
import pyreadstat
import rdata

from simstudy.dif.files.responses import Reading, read_responses

GROUPS = {"group": "sex", "focal": "girl"}
WORDS = ["Never", "Rarely", "Sometimes", "Often", "Always"]


def read(source, **given):
    """As `analyze` reads for a method that takes ordered items."""
    unset = dict.fromkeys(field.name for field in fields(Reading) if field.default is MISSING)
    return read_responses(source, Reading(**unset | {"ordered": True} | GROUPS | given))


@dataclass(frozen=True)
class Sample:
    scores: np.ndarray  # (people, items), with -1 for a blank
    focal: np.ndarray  # (people,)

    @classmethod
    def drawn(cls, seed, people=40, items=6, top=1, blanks=0.1):
        """Each item has every score from 0 to `top`, and each person has an answer."""
        rng = np.random.default_rng(seed)
        latent = rng.normal(size=(people, 1)) + rng.logistic(size=(people, items))
        scores = (latent[:, :, None] > np.linspace(-2, 2, top + 2)[1:-1]).sum(axis=2)
        blank = rng.random(scores.shape) < blanks
        blank[np.arange(people), rng.integers(items, size=people)] = False
        scores[blank] = -1
        scores[: top + 1] = np.arange(top + 1)[:, None]
        return cls(rng.permutation(scores), rng.permutation(people) % 2 == 1)

    @property
    def items(self):
        return [f"q_{k + 1}" for k in range(self.scores.shape[1])]

    @property
    def people(self):
        return pd.DataFrame({"sex": np.where(self.focal, "girl", "boy")})

    @property
    def ids(self):
        return 1001 + np.arange(len(self.focal))

    @property
    def wide(self):
        return self.people.join(pd.DataFrame(self.scores, columns=self.items).replace(-1, np.nan))

    def spelt(self, texts, blank=""):
        return self.people.join(pd.DataFrame(np.array([*texts, blank])[self.scores], columns=self.items))

    def strings(self, characters="01234", blank="."):
        return ["".join(row) for row in np.array([*characters, blank])[self.scores]]

    @property
    def long(self):
        rows = self.wide.assign(id=self.ids).melt(["id", "sex"], var_name="item", value_name="resp")
        return rows.sort_values("id", kind="stable")


def as_csv(frame, **options):
    return frame.to_csv(index=False, float_format="%g", lineterminator="\n", **options)


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", compression) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def workbook(frame):
    frame.to_excel(content := io.BytesIO(), index=False)
    return content.getvalue()


def by_path(write, folder):
    """The bytes from a writer that takes only a path."""
    write(path := folder / "written")
    return path.read_bytes()


def for_r(frame):
    return frame.astype({"sex": object}).astype({"sex": "category"})


def qualtrics(sample, import_ids=True):
    own = {
        "StartDate": "Start Date",
        "Status": "Response Type",
        "Finished": "Finished",
        "ResponseId": "Response ID",
    }
    frame = sample.spelt("01234")
    frame.insert(0, "ResponseId", [f"R_{number}" for number in sample.ids])
    frame.insert(0, "Finished", sample.ids % 2)
    frame.insert(0, "Status", 0)
    frame.insert(0, "StartDate", "2024-01-01 10:00:00")
    rows = [[own.get(name, f'How "often",\nif at all: {name}?') for name in frame]]
    rows += [[json.dumps({"ImportId": name, "timeZone": "Z"}) for name in frame]] * import_ids
    return pd.concat([pd.DataFrame(rows, columns=frame.columns), frame])


def write_table(sample, separator=" ", quote='"', row_names=True, blank="NA"):
    frame = sample.spelt("01234", blank).assign(sex=quote + sample.people["sex"] + quote)
    if row_names:
        frame.insert(0, "", [f"{quote}{k + 1}{quote}" for k in range(len(frame))])
    header = [f"{quote}{name}{quote}" for name in ["sex", *sample.items]]
    return "".join(separator.join(row) + "\n" for row in [header, *frame.to_numpy().tolist()])


def strings(sample, characters="01234", blank="."):
    return sample.people.assign(q=sample.strings(characters, blank))


def fixed_width(sample, layout, blank=" "):
    rows = zip(sample.ids, sample.people["sex"], sample.strings(blank=blank), strict=True)
    return "".join(layout.format(*row).rstrip() + "\r\n" for row in rows)


def keyed(sample):
    """Binary items as letters, and their key."""
    key = np.arange(len(sample.items)) % 4
    wrong = (key + 1 + np.arange(len(sample.focal))[:, None] % 3) % 4
    chosen = np.where(sample.scores == 1, key, np.where(sample.scores == 0, wrong, -1))
    return Sample(chosen, sample.focal), "".join("ABCD"[k] for k in key)


def key_in_a_column(sample, folder):
    letters, key = keyed(sample)
    (folder / "key.csv").write_text(
        pd.DataFrame({"key": list(key)}, index=range(1, len(key) + 1)).to_csv(), encoding="utf-8", newline=""
    )
    return as_csv(letters.spelt("ABCD")), {"key": str(folder / "key.csv")}


def reversed_ratings(sample):
    frame = sample.wide
    return frame.assign(q_1=sample.scores.max() - frame["q_1"], q_3=sample.scores.max() - frame["q_3"])


def levels(sample):
    return WORDS[: sample.scores.max() + 1]


def categories(sample):
    kind = pd.CategoricalDtype(pd.Index(levels(sample), dtype=object), ordered=True)
    frame = sample.spelt(WORDS)
    return frame.mask(frame == "").astype(dict.fromkeys(sample.items, kind))


LONG = {"long": "id,item,resp"}
# Each gives the file's content or a DataFrame, perhaps with the options to read it by.
FORMS = {
    "csv": lambda s, _: as_csv(s.wide),
    "semicolons": lambda s, _: s.wide.to_csv(index=False, sep=";", decimal=","),
    "spreadsheet errors": lambda s, _: as_csv(s.wide, na_rep="#DIV/0!"),
    "DataFrame": lambda s, _: s.wide,
    "xlsx": lambda s, _: workbook(s.wide),
    "parquet": lambda s, _: s.wide.to_parquet(),
    "sav": lambda s, f: (by_path(partial(pyreadstat.write_sav, s.wide), f), {"encoding": "latin-1"}),
    "zsav": lambda s, f: by_path(partial(pyreadstat.write_sav, s.wide, compress=True), f),
    "dta": lambda s, f: by_path(partial(pyreadstat.write_dta, s.wide), f),
    "xpt": lambda s, f: by_path(partial(pyreadstat.write_xport, s.wide, file_format_version=5), f),
    "xpt 8": lambda s, f: by_path(partial(pyreadstat.write_xport, s.wide), f),
    "rds": lambda s, f: by_path(partial(rdata.write_rds, data=for_r(s.wide)), f),
    "rds, not compressed": lambda s, f: by_path(
        partial(rdata.write_rds, data=for_r(s.wide), compression=None), f
    ),
    "RData": lambda s, f: by_path(
        partial(rdata.write_rda, data={"a": s.wide[s.items], "b": for_r(s.wide)}, compression="xz"), f
    ),
    "gz": lambda s, _: gzip.compress(as_csv(s.wide).encode()),
    "bz2": lambda s, _: bz2.compress(as_csv(s.wide).encode("utf-16")),
    "xz of parquet": lambda s, _: lzma.compress(s.wide.to_parquet(), preset=0),
    "zip from a Mac": lambda s, _: zipped(
        {"a/": "", "a/x.csv": as_csv(s.wide), "__MACOSX/a/._x.csv": "\0\5"}
    ),
    "zip of several": lambda s, f: (
        zipped({"x.csv": "a,b", "y.sav": by_path(partial(pyreadstat.write_sav, s.wide), f)}),
        {"sheet": "y.sav"},
    ),
    "Qualtrics": lambda s, _: as_csv(qualtrics(s)),
    "Qualtrics, two rows": lambda s, _: as_csv(qualtrics(s, import_ids=False)),
    "Qualtrics, UTF-16": lambda s, _: as_csv(qualtrics(s), sep="\t").encode("utf-16"),
    "Qualtrics, xlsx": lambda s, _: workbook(qualtrics(s, import_ids=False)),
    "Qualtrics, DataFrame": lambda s, _: qualtrics(s),
    "question texts": lambda s, _: as_csv(qualtrics(s, import_ids=False)[["sex", *s.items]]),
    "write.table": lambda s, _: write_table(s),
    "write.table, no row names": lambda s, _: write_table(s, row_names=False),
    "write.table, tabs": lambda s, _: write_table(s, "\t", quote=""),
    "write.table, empty blanks": lambda s, _: write_table(s, blank=""),
    "strings": lambda s, _: as_csv(strings(s)),
    "strings with spaces": lambda s, _: as_csv(strings(s, blank=" ")),
    "strings in quotes": lambda s, _: as_csv(strings(s, blank=" "), quoting=csv.QUOTE_ALL),
    "strings, xlsx": lambda s, _: workbook(strings(s, blank="*")),
    "strings, DataFrame": lambda s, _: strings(s, blank="-"),
    "strings with a code": lambda s, _: (as_csv(strings(s, blank="9")), {"missing": 9}),
    "fixed width": lambda s, _: (fixed_width(s, "{:<6} {:4} {}"), {"group": "column2", "drop": "column1"}),
    "fixed width, with a header": lambda s, _: "id   sex  q\n" + fixed_width(s, "{} {:4} {}"),
    "fixed width, touching": lambda s, _: (
        fixed_width(s, "{}{:4}{}", "."),
        {"group": "column1_5-8", "items": f"column1_9:column1_{8 + len(s.items)}"},
    ),
    "long": lambda s, _: (as_csv(s.long), LONG),
    "long, gz": lambda s, _: (gzip.compress(as_csv(s.long.dropna(), sep="\t").encode()), LONG),
    "long, parquet": lambda s, _: (s.long.to_parquet(index=False), LONG),
    "long, DataFrame": lambda s, _: (s.long, LONG),
    "worded": lambda s, _: (as_csv(s.spelt(WORDS)), {"levels": ",".join(levels(s))}),
    "numbered": lambda s, _: as_csv(s.spelt(f"{k + 1} - {word}" for k, word in enumerate(WORDS))),
    "ordered categories": lambda s, _: categories(s),
    "reversed": lambda s, _: (as_csv(reversed_ratings(s)), {"reverse": "q_1,q_3"}),
}
FOR_BINARY_ITEMS = {
    "strings of letters": lambda s, _: (as_csv(strings(keyed(s)[0], "abcd", " ")), {"key": keyed(s)[1]}),
    "key in a column": key_in_a_column,
    "omitted as wrong": lambda s, _: (as_csv(s.spelt("91")), {"wrong": 9}),
}


def forms_of(sample):
    return FORMS | (FOR_BINARY_ITEMS if sample.scores.max() == 1 else {})


def written(form, sample, folder):
    """A path or a DataFrame, and the options to read it by."""
    made = forms_of(sample)[form](sample, folder)
    content, options = made if isinstance(made, tuple) else (made, {})
    if isinstance(content, pd.DataFrame):
        return content, options
    path = folder / "responses"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path, options
