import zipfile

import pytest
from formats_support import M_TEXT, RAW_TEXT, ROOT, assert_same, saved

from pydpfa import InputError, read, write
from pydpfa._formats import text as limits
from pydpfa._network.schema import TABLES


@pytest.mark.parametrize(("ending", "text"), [("M", M_TEXT), ("RAW", RAW_TEXT)], ids=["m", "raw"])
@pytest.mark.parametrize(
    ("encoding", "newline"),
    [
        ("utf-8-sig", "\r\n"),
        ("utf-16", "\r\n"),
        ("utf-16-le", "\n"),
        ("utf-16-be", "\n"),
        ("utf-32", "\n"),
        ("cp1252", "\r"),
    ],
)
def test_files_as_people_save_them(tmp_path, ending, text, encoding, newline):
    clean = read(saved(tmp_path / f"a.{ending.lower()}", text))
    net = read(saved(tmp_path / f"b.{ending}", text.replace("\n", newline).encode(encoding)))
    assert_same(net, clean)
    assert any("Windows-1252" in note for note in net.notes) == (encoding == "cp1252")


def test_a_stray_byte_spoils_no_other_name(tmp_path):
    net = read(saved(tmp_path / "a.m", M_TEXT.encode() + b"% caf\xe9\n"))
    assert net.buses.loc[1, "name"] == "Zürich"


def test_another_code_page(tmp_path):
    path = saved(tmp_path / "a.m", M_TEXT.replace("Zürich", "Москва").encode("cp1251"))
    assert read(path, encoding="cp1251").buses.loc[1, "name"] == "Москва"
    assert "as in 'Ìîñêâà'" in read(path).notes[0]
    with pytest.raises(InputError, match="no encoding"):
        read(path, encoding="russian")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.m", b"", "empty"),
        ("a.m", b"\x89PNG\0\0\0\0\x01", "not a text file"),
        ("a.m", b"x = 1;", "not a MATPOWER case"),
        ("a.pdf", b"x", r"Give one of \.m"),
        ("a.txt", b"BUS g1 15.0 ;", "neither its ending nor its content"),
        ("a.pwb", b"\0", "Save the case from PowerWorld as .aux"),
        ("a.json", b'{"bus": {\n"1": ', "line 2: this is not valid JSON"),
        ("a.json", b'{"bus": 1, "bus": 2}', "'bus' stands twice"),
        ("a.json", b"[1]", "neither PowerModels"),
        pytest.param("a.json", b"[" * 10**6, "nesting", id="deep"),
    ],
)
def test_files_that_hold_no_network(tmp_path, name, content, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(saved(tmp_path / name, content))


@pytest.mark.parametrize("ending", ["m", "mat", "raw", "json", "xlsx"])
def test_a_file_past_the_limit_is_refused(tmp_path, ending):
    with (tmp_path / f"a.{ending}").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 500 MB"):
        read(file.name)


@pytest.mark.parametrize(("name", "limit"), [("a.m", 999), ("a.xlsx", 2000), ("folder", 2000)])
def test_the_limit_on_cells_is_on_a_whole_file(tmp_path, monkeypatch, name, limit):
    write(read("case30"), tmp_path / name)
    monkeypatch.setattr(limits, "MAX_CELLS", limit)
    with pytest.raises(InputError, match=f"{limit:,} cells in all"):
        read(tmp_path / name)


def test_a_workbook_is_measured_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * (2 * 10**6))
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(tmp_path / "a.xlsx")


def column_tables():
    for name, table in TABLES.items():
        rows = [f"## {name}\n", "| Column | Default | Meaning |", "|---|---|---|"]
        for key, column in table.columns.items():
            default = str(column.default).lower().removesuffix(".0")
            default = {"none": "required", "nan": "none", "": "none"}.get(default, default)
            rows.append(f"| `{key}` | {default} | {column.meaning} |")
        yield "\n".join(rows) + "\n"


def test_the_manual_has_every_column_and_limit():
    columns, page = (
        (ROOT / "docs" / "reference" / name).read_text(encoding="utf-8")
        for name in ("tables.md", "formats.md")
    )
    for table in column_tables():
        assert f"\n{table}\n" in columns + "\n", f"tables.md should have:\n{table}"
    assert f"| {limits.MAX_BYTES // 10**6} MB |" in page
    assert f"| {limits.MAX_CELLS:,} |" in page and f"| {limits.MAX_DEPTH} levels |" in page
