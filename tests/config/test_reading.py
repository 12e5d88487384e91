import codecs

import pytest

from simstudy import InputError
from simstudy.study.loading import load_study

TEXT = """\
title: Étude
replications: 1000
design:
  sample_size: [500/500, 800/400]
  anchors: 5
  dif: {items: 2, intercept: -0.5}
methods: [sibtest]
"""


def identity(path):
    plan = load_study(path).parts[0].plan
    return plan.most, plan.conditions, plan.analyses


def write(folder, content, name="study.yaml"):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (codecs.BOM_UTF8 + TEXT.encode(), "a.yaml"),
        (TEXT.encode("utf-16"), "a.yaml"),
        (TEXT.encode("utf-16-le"), "a.yaml"),
        (codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"), "a.yaml"),
        (TEXT.replace("\n", "\r\n"), "a.yaml"),
        (TEXT.replace("\n", "\r"), "a.yaml"),
        (TEXT, "a.yml"),
        (TEXT, "mes études/première étude.yaml"),
        (TEXT.replace("1000", "1e3"), "a.yaml"),
        (TEXT.replace("-0.5", "-.5"), "a.yaml"),
        (TEXT.replace("-0.5", "\N{MINUS SIGN}0.50"), "a.yaml"),
        (TEXT.replace("anchors: 5", "anchors: 05"), "a.yaml"),
        (TEXT.replace(": ", ":\xa0"), "a.yaml"),
        (f"---\n{TEXT}...\n", "a.yaml"),
    ],
)
def test_a_config_as_people_save_it_is_the_same_study(tmp_path, content, name):
    assert identity(write(tmp_path, content, name)) == identity(write(tmp_path, TEXT))


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]\n" for k in range(12)
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT + "replications: 5\n", "line 8: duplicate key 'replications': it is already on line 2"),
        (TEXT.replace("  anchors", "\tanchors"), "line 5: the line is indented with a tab"),
        (TEXT.replace("  ", "\xa0\xa0"), "line 4: the line is indented with a non-breaking space"),
        (TEXT.replace("800/400", "3:1"), "line 4: YAML would read 3:1 as a number"),
        (TEXT.replace("800/400", "500/500"), "design.sample_size: duplicate level 500/500"),
        (TEXT.replace("800/400", "500"), "duplicate levels: 500/500 and 500 are the same"),
        (TEXT.replace("400]", "400"), "line 5.*starts on line 4"),
        (TEXT.encode("cp1252"), "line 1: this is not Unicode text"),
        (TEXT + "---\n" + TEXT, "line 9: a second document"),
        ("", "is empty"),
        ("# only a comment\n", "is empty"),
        ("- wald\n", "should hold `key: value` lines"),
        ("seed: !!python/object/apply:os.getpid []\n", "line 1: tags such as .* are not allowed"),
        ("a: &a [*a]\n", "no finished anchor"),
        (BOMB, "more than 200,000 values"),
        ("a: " + "[" * 100 + "]" * 100, "nested more than 32 levels"),
        ("a: " + "[" * 5000 + "]" * 5000, "line 1.* nest"),
        ("# " + "x" * 1_000_000, "larger than the limit of 1,000,000 bytes"),
        (b"PK\x03\x04abc", "not a text file"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load_study(write(tmp_path, content))


def test_labels_stay_as_written(tmp_path):
    text = """
    design:
      dif.intercept: [-.5, 0.50]
      dif: {items: 1}
      focal_distribution: {no: {mean: 0}, 010: {mean: 1}, 1.10: {mean: 2}}
    methods: sibtest
    """
    factors = load_study(write(tmp_path, text)).parts[0].plan.factors
    assert factors == {"dif.intercept": ["-.5", "0.50"], "focal_distribution": ["no", "010", "1.10"]}


@pytest.mark.parametrize("value", ["'${oc.env:HOME}'", "{_target_: os.getpid}", "os.getpid"])
def test_only_the_plugins_key_loads_code(tmp_path, value):
    with pytest.raises(InputError, match="methods"):
        load_study(write(tmp_path, f"defaults: [{{dif: none}}]\nmethods: [{value}]\n"))
