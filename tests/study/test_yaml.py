import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from failprob import InputError
from failprob.study.spec._yaml import MAX_BYTES, dump_yaml, parse_yaml, read_yaml

TEXT = "name: café  # 20 °C\nmodel:\n  - >\n    g = a\n    + b\n"
QUICK = settings(derandomize=True, max_examples=120, deadline=None, database=None)


def parse(text):
    return parse_yaml(text, "s.yaml").data


def test_names_and_numbers_read_as_in_yaml_1_2():
    text = "a: [N, y, on, no, 1e-3, 1E5, 010, -.5, 0x10, 0o17, 1_000, true, ~, '1', 1:30, .inf]"
    assert parse(text) == YAML(typ="safe", pure=True).load(text)
    assert parse(text)["a"][:7] == ["N", "y", "on", "no", 0.001, 100000.0, 10]


def test_keys_and_dates_stay_text():
    assert parse("{true: 1, null: 2, 3: 2024-01-02}") == {"true": 1, "null": 2, "3": "2024-01-02"}


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_marks_and_line_ends_change_nothing(tmp_path, encoding, end):
    path = tmp_path / "s.yaml"
    path.write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert read_yaml(path) == parse_yaml(TEXT, "s.yaml")
    assert read_yaml(path).data == {"name": "café", "model": ["g = a + b\n"]}


def test_a_legacy_code_page_passes_in_comments_and_is_announced_in_values(tmp_path):
    path = tmp_path / "s.yaml"
    path.write_bytes("a: 1  # 20 °C".encode("cp1252"))
    assert (read_yaml(path).data, read_yaml(path).warnings) == ({"a": 1}, ())
    path.write_bytes(TEXT.encode("cp1252"))
    assert read_yaml(path).data == parse(TEXT)
    assert "read as cp1252" in read_yaml(path).warnings[0]


def test_pasted_no_break_spaces_are_spaces(tmp_path):
    path = tmp_path / "s.yaml"
    path.write_text(TEXT.replace(" ", "\xa0"), encoding="utf-8")
    assert read_yaml(path).data == parse(TEXT)


def test_aliases_are_copies_and_merge():
    data = parse("a: &n {mean: 0, std: 1}\nb: *n\nc: {<<: *n, std: 2}")
    assert data["b"] == data["a"]
    assert data["b"] is not data["a"]
    assert data["c"] == {"mean": 0, "std": 2}


def doubling(first, levels):
    lines = [f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]" for i in range(1, levels)]
    return "\n".join([f"a0: &a0 {first}", *lines])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a:\n  b: 1\n  b: 2", r"line 3, column 3: 'a.b' is repeated \(first on line 2\)"),
        ("a:\n\tb: 1", "line 2, column 1: .* spaces, not tabs"),
        ("a: {b: 1\nc: 2", "line 2, .* from line 1"),
        ("a: [prog, {{F}}]", "Quote text that starts with"),
        ("a: !!python/name:os.getcwd x", "tags"),
        ("a: 1\n---\na: 2", "line 3, .* one study"),
        ("a: 1\nb: \x01", "line 2: a control character"),
        ("a: &a [*a]", "no finished '&a'"),
        ("a: " + "[" * 200, "more than 32 levels"),
        (doubling("x", 30), "more than 100,000 values"),
        (doubling("x" * 10_000, 12), "more than 100,000 values"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_are_placed(text, message):
    with pytest.raises(InputError, match=f"s.yaml.*{message}"):
        parse(text)


def test_a_large_file_is_refused_unread(tmp_path):
    path = tmp_path / "s.yaml"
    path.write_text("#" * (MAX_BYTES + 1))
    with pytest.raises(InputError, match="at most 1,000,000 bytes"):
        read_yaml(path)


TEXTS = st.text("01e._-+x=:#{,' \n\\é", max_size=6) | st.sampled_from(
    ["null", "true", "no", ".5e3"]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXTS, inner, max_size=3),
    max_leaves=8,
)


@QUICK
@given(VALUES)
def test_what_is_written_reads_back(value):
    assert parse(dump_yaml({"a": value})) == {"a": value}


@QUICK
@given(st.text("a1 \n\t-:,[]{}&*!|>'\"%#?\\U", max_size=20))
def test_any_text_is_read_or_refused_by_name(text):
    refusal = "s.yaml"
    try:
        parse(text)
    except InputError as error:
        refusal = str(error)
    assert refusal.startswith("s.yaml")
