import csv
import datetime
import json
import zipfile

import openpyxl
import pytest

from bundle_apps.tables.client.sheets.importing import Options, Sheet
from ddd import InputError

CLEAN = 'id,name,price,batch\n007,"Café, molido",1.5,0012\n012,Niño,1250,450\n'
ROWS = {
    "007": {"id": "007", "name": "Café, molido", "price": 1.5, "batch": "0012"},
    "012": {"id": "012", "name": "Niño", "price": 1250, "batch": "450"},
}
SEMICOLONS = "id;name;price;batch\n007;Café, molido;1,50;0012\n012;Niño;1.250;450\n"


@pytest.fixture
def read(tmp_path):
    def read(content, key="id", **options):
        path = tmp_path / "file"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with Sheet(path, Options(key, **options)) as rows:
            return {key: json.loads(value) for key, value in rows}

    return read


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(each)
            for each in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        *(CLEAN.replace("\n", each) for each in ("\r\n", "\r", "\r\r\n", "\n\n", "\n,,,\n", ",,\n")),
        CLEAN.rstrip() + "\x1a",
        CLEAN.replace("é", "e\u0301"),
        CLEAN.replace(",1", ", 1").replace("name,", " name ,"),
        CLEAN.replace("1.5", '"1,5"').replace("007", '="007"'),
        CLEAN.replace("1250", '"1,250"'),
        'Stock list, "final"\nID\n\n' + CLEAN,
        '"Stock" list\n' + CLEAN.replace("012,Niño", "id,name,price,batch\n012,Niño"),
        SEMICOLONS,
        "Page\n" + CLEAN.replace("012,Niño", "Page\n012,Niño") + "Total,,1251.5\n",
        CLEAN.replace("1.5", "１．５"),
        CLEAN.replace("1250", "1 250"),
        "sep=;\n" + SEMICOLONS,
        "Existencias, marzo;;;\n;;;\n" + SEMICOLONS.replace("1.250", "1\xa0250"),
        SEMICOLONS.replace(";", "\t").encode("utf-16"),
        SEMICOLONS.replace(";", "|"),
    ],
)
def test_file_as_people_save_it_gives_the_clean_rows(read, content):
    assert read(content) == ROWS


def test_workbook_gives_the_same_rows(read):
    book = workbook(
        ["Stock"], [], [None, "id", "name", "price", "batch"], [None, 7, "Café, molido ", "1,5", "0012"]
    )
    book.active.append([])
    book.active.append([None, "012", "Niño", 1250.0, 450])
    book.active["B4"].number_format = "000"
    book.create_sheet("Notes", 0).append(["Count on Mondays"])
    assert read(book, "ID") == ROWS


def test_what_only_looks_like_a_number_stays_text(read):
    cells = [
        "192.168.100.200",
        "12.03.2024",
        "987 654 321",
        "+51987654321",
        "12345678901234567",
        "12E3",
        "1.10",
    ]
    content = f"key,{','.join('abcdefg')},h,i\nk,{','.join(cells)},TRUE,-0.250"
    assert list(read(content, "key", text=("g",))["k"].values()) == [*cells, True, -0.25]
    assert read(workbook(["id", "on"], [1, datetime.date(2026, 3, 1)])) == {
        "1": {"id": "1", "on": "2026-03-01"}
    }


@pytest.mark.parametrize(
    ("content", "cause", "option", "value"),
    [
        ("id;n\n1;1,250\n", "row 2, 'n' is 1,250.*--decimal", {"decimal": ","}, 1.25),
        ("id;n;due\n1;1,250;3.2027\n", "--decimal", {"decimal": ","}, 1.25),
        ("Sorted by;id\nid;n\n1;4\n", "row 1 or row 2.*--header", {"header": 2}, 4),
        ("id;n\n1;1.250\n", "--decimal", {"decimal": ","}, 1250),
        ('id,n,kg\n1,1.250,"0,5"\n', "--decimal", {"decimal": ","}, 1250),
        ('id,n,wards\n1,1.250,"1,2"\n', "--decimal", {"decimal": "."}, 1.25),
        ("id,n\n1,Марля\n".encode("cp1251"), "--encoding", {"encoding": "cp1251"}, "Марля"),
        ("id,n\n1,Łódź\n".encode("cp1250"), "--encoding", {"encoding": "cp1250"}, "Łódź"),
        ("id,n\n1,Café\n".encode("mac-roman"), "--encoding", {"encoding": "mac-roman"}, "Café"),
        ("id,n\n1,Niño\n".encode("cp850"), "--encoding", {"encoding": "cp850"}, "Niño"),
        ("id,n\n1,包帯\n".encode("shift-jis"), "--encoding", {"encoding": "shift-jis"}, "包帯"),
    ],
)
def test_ambiguous_file_names_the_option_that_settles_it(read, content, cause, option, value):
    with pytest.raises(InputError, match=cause):
        read(content)
    assert read(content, **option)["1"]["n"] == value


def test_workbook_takes_the_decimal_mark_of_its_texts_from_the_others_or_asks(read):
    assert read(workbook(["id", "n", "kg"], ["a", "1.500", "0,5"]))["a"]["n"] == 1500
    assert read(workbook(["id", "n", "kg"], ["a", "1.500", "0.5"]))["a"]["n"] == 1.5
    with pytest.raises(InputError, match="--decimal"):
        read(workbook(["id", "n"], ["a", 40], ["b", "1.500"]))


def test_workbook_with_two_likely_sheets_needs_one_named(read):
    book = workbook(["id"], ["a"])
    for row in (["id"], ["b"]):
        (book["April"] if "April" in book else book.create_sheet("April")).append(row)
    with pytest.raises(InputError, match="--sheet"):
        read(book)
    assert list(read(book, sheet="april")) == ["b"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "it is empty"),
        ("code;name\n1;a\n", "no column 'id'.*'code', 'name'"),
        ("id,a,a\n", "'a' twice"),
        ("id,a\n1,x\n\n1,y\n", "rows 2 and 4 have the same key"),
        ("id,a\n1,x\n,total\n", "row 3 has nothing in the key column"),
        ("id,a\n1,2,5\n", "row 2 has '5' in a column with no header"),
        ('id,a\n1,"x\n2,y\n', "row 2 has a quote"),
        ("id\n1.23457E+11\n", "has rounded the key"),
        ("id,a\n1," + "x" * 60_000, "row 2: a row can have 50,000"),
        ("x" * 2_000_000, "a line has more than"),
        ("id\né\n".encode() + "ñ\n".encode("cp1252"), "encoding"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), r"old \.xls"),
        (b"PK\x03\x04" + bytes(99), "damaged"),
        (workbook(["id", "a"], [1, "=1+1"]), "row 2 has a formula with no result"),
    ],
    ids=range(14),
)
def test_bad_file_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=f"nothing was imported.*{cause}"):
        read(content)


def test_failed_import_changes_nothing_and_a_conditional_one_skips_what_is_unchanged(table_world, tmp_path):
    ana, path = table_world.clerk(), tmp_path / "t.csv"
    good = "id,n\n" + "".join(f"{n},{n}\n" for n in range(300))
    path.write_text(good + "5,again\n")
    with pytest.raises(InputError):
        ana.import_file("t", path, "id")
    assert (ana.status(), ana.client.status().unacknowledged) == ([], 0)
    path.write_text(good)
    assert ana.import_file("t", path, "id") == 300
    path.write_text(good.replace("7,7\n", "7,8\n", 1))
    assert ana.import_file("t", path, "id", if_unchanged=True) == 1


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_no_exported_cell_is_a_formula_and_all_come_back(table_world, rows, tmp_path, name):
    ana, path = table_world.clerk(), tmp_path / name
    cells = [
        "=1+1",
        "+A1",
        "-A1",
        "@SUM(1)",
        "'=1",
        "a;=1",
        "a\n=1",
        "a\n+A1",
        "a,=1",
        "＝1",
        "it's",
        "ñ\x07",
        -5,
        0.5,
        True,
    ]
    for number, cell in enumerate(cells):
        ana.put("t", f"={number}", {"=head": cell})
    ana.export_file("t", path)
    if name.endswith("csv"):
        for separator in ",;":
            with path.open(encoding="utf-8-sig", newline="") as file:
                found = [cell for line in csv.reader(file, delimiter=separator) for cell in line]
            assert [cell for cell in found if cell.startswith(tuple("=+-@＝"))] == ["-5"] * (separator == ",")
    else:
        assert b"<f" not in zipfile.ZipFile(path).read("xl/worksheets/sheet1.xml")
    ana.import_file("again", path, "key")
    assert rows(ana, table="again") == rows(ana)


def test_other_columns_and_formats_do_not_change_a_value(read, caplog):
    assert read("id,kg,wards\nA,1.250,1;2\n")["A"]["kg"] == 1.25
    found = read("id,n\na,2\nb,(3)\nc,4-\nd,.5\ne,$6\n")
    assert [row["n"] for row in found.values()] == [2, -3, -4, 0.5, "$6"]
    assert "in row 6, 'n' is the text '$6'" in caplog.text
    book = workbook(["id", "a", "b", "c"], [12, 1234, 5678, 1200])
    for cell, spelling in zip(book.active[2], ('"A-"000', "00000;@", r"00\-000", "#,##0.00"), strict=True):
        cell.number_format = spelling
    assert read(book) == {"A-012": {"id": "A-012", "a": "01234", "b": "05-678", "c": 1200}}


def test_export_spoils_no_file_and_comes_back_unchanged(table_world, tmp_path):
    ana, path = table_world.clerk(), tmp_path / "t.xlsx"
    path.write_text("precious")
    path.chmod(0o600)
    with pytest.raises(InputError, match="nothing of table"):
        ana.export_file("t", path)
    assert path.read_text() == "precious"
    ana.put("t", "k", {"a": "1.10", "b": "true", "c": [1], "d": None, "e": "", "f": 10**16})
    ana.export_file("t", path)
    assert (ana.import_file("t", path, "key", if_unchanged=True), path.stat().st_mode & 0o777) == (0, 0o600)
