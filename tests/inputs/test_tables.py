"""Plain tables, and the limits on files."""

import gzip
import os
import zipfile

import openpyxl
import pytest

from gridswarm.errors import InputError
from gridswarm.inputs import size_limits
from gridswarm.inputs.tables.read import read_table
from support.reading import write


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234,5", "-0,25", "7"], [1234.5, -0.25, 7]),
        (["1,234.5", "1,000", "1e3"], [1234.5, 1000, 1000]),
        (["1\u00a0234,5", "\u22123", "+4"], [1234.5, -3, 4]),
        (["1'234.5", "(12.5)", "3.5-"], [1234.5, -12.5, -3.5]),
        (["0,125", "1,250", "2"], [0.125, 1.25, 2]),
        (["1.234.567", "1.000", "12"], [1234567, 1000, 12]),
        (["$ 12.50", "-$3.00", "4"], [12.5, -3, 4]),
        (["TRUE", "false", "1"], [1, 0, 1]),
    ],
)
def test_a_columns_own_numbers_show_its_decimal_mark(tmp_path, cells, expected):
    text = "name;x\n" + "\n".join(f"u{row};{cell}" for row, cell in enumerate(cells))
    assert read_table(write(tmp_path, text)).numbers("x").tolist() == expected


@pytest.mark.parametrize(("other", "expected"), [("0,5", 1.234), ("0.5", 1234)])
def test_another_column_settles_1_234(tmp_path, other, expected):
    assert read_table(write(tmp_path, f"x;y\n1,234;{other}")).numbers("x").tolist() == [expected]


@pytest.mark.parametrize("text", ["x;y\n1,234;5", "x;y\n1.234;5", 'x,y\n"1,234",5'])
def test_1_234_with_nothing_to_go_by_is_refused(tmp_path, text):
    with pytest.raises(InputError, match=r":2: .*ambiguous.*1\.234 or 1234"):
        read_table(write(tmp_path, text)).numbers("x")


def test_every_bad_cell_is_listed_by_its_line_in_the_file(tmp_path):
    text = (
        'Units\n\nName, Max MW ,note\na,10,"two\nlines"\n\nb,,\n# retired\nc,ten,\nd,inf,\ne,4,\nf,5,\ng,6,'
    )
    table = read_table(write(tmp_path, text))
    assert table.texts("name") == list("abcdefg")
    with pytest.raises(InputError) as error:
        table.numbers("max_mw")
    assert [mistake.line for mistake in error.value.mistakes] == [7, 9, 10]


@pytest.mark.parametrize(
    "text",
    [
        "name,x\nmin,1\nmax,2",
        "name,x,y\nUnit 1,1,2\nUnit 2,,",
        "bus,kw,kvar\nSub 1,,\n2,3,1\n3,4,1\n4,4,1\nT 5,,",
        "id,from,to,r\nL1,A,B,x\nL2,B,C,0.1\nL3,C,D,0.2",
        "name,x\n#1,5\n#2,6",
    ],
)
def test_an_odd_first_or_last_row_is_still_data(tmp_path, text):
    header, *rows = (line.split(",") for line in text.splitlines())
    table = read_table(write(tmp_path, text))
    assert (table.columns, table.texts(header[0])) == (header, [row[0] for row in rows])


def test_a_slip_in_a_columns_name_is_pointed_out(tmp_path):
    table = read_table(write(tmp_path, "name,ramp_upp,colour\na,1,red"))
    with pytest.raises(InputError, match=r":1: There is no column 'ramp_up'. Did you mean 'ramp_upp'"):
        table.numbers("ramp_up")
    assert ["ramp_upp" in str(each) for each in table.unknown_columns(["name", "ramp_up"])] == [True]


def test_a_file_in_another_script_and_code_page_keeps_its_names(tmp_path):
    text = "Наименование станции;Мощность\nСеверная электростанция;5\nЮжная подстанция;6"  # noqa: RUF001
    assert read_table(write(tmp_path, text.encode("cp1251"))).numbers("мощность").tolist() == [5, 6]


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (b"", "holds no table"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not text"),
        (b"<!DOCTYPE html>\n<html><body>Sign in</body></html>", "web page"),
        (b'a,b\n1,"2\n3,4\n5,6\n', ":2: A quote opens here"),
        (b'{"a": [1, 2', "not valid JSON"),
        (b"[" * 100_000, "nested too deeply"),
        (b"PAR1 cut short", "damaged"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", "damaged"),
        (b"a," * 30_000 + b"\n1,2", "limit of 20,000 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused_by_its_cause(tmp_path, content, says):
    with pytest.raises(InputError, match=says):
        read_table(write(tmp_path, content))


def test_a_file_above_the_limit_is_refused_unread(tmp_path):
    os.truncate(write(tmp_path, ""), size_limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="above the limit of 1,000 MB"):
        read_table(tmp_path / "data.csv")


def test_a_file_that_unpacks_above_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(size_limits, "UNPACKED_BYTES", 2_000_000)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", b" " * 3_000_000)
    for path in (tmp_path / "a.xlsx", write(tmp_path, gzip.compress(b"1\n" * 1_500_000))):
        with pytest.raises(InputError, match="unpacks to more than the limit of 2 MB"):
            read_table(path)


def test_a_stray_cell_far_out_does_not_take_all_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "x", 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="1,048,576 rows by 16,384 columns"):
        read_table(tmp_path / "a.xlsx")


def test_a_formula_is_not_worked_out(tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "x"], ["a", 1], ["b", "=1+1"], ["c", 3]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"a.xlsx\[Sheet\]:3: x is blank"):
        read_table(tmp_path / "a.xlsx").numbers("x")
