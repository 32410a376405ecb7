import codecs
import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamekit as gk
from gamekit.io import limits

CLEAN = (
    "product,firm,price,share,margin\nCafé,007,1234.5,0.25,0.4\nTea,NA,2.5,0.125,\nMilk,C,3,0.3,\n"
)
EXPECTED = pd.DataFrame(
    {
        "product": ["Café", "Tea", "Milk"],
        "firm": ["007", "NA", "C"],
        "price": [1234.5, 2.5, 3.0],
        "share": [0.25, 0.125, 0.3],
        "margin": [0.4, np.nan, np.nan],
    }
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return gk.read_products(path, **options)

    return read


def workbook(path, sheets, formats=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    for cell, style in dict(formats).items():
        page[cell].number_format = style
    book.save(path)
    return path


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "excel's hint": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": 'Market study, "draft\n\nPrices, by firm\n'.replace('"draft', "draft") + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "padded": CLEAN.replace(",", " , ").replace("Tea ,", '"Tea" ,'),
    "short rows": CLEAN.replace(",\n", "\n"),
    "notes": CLEAN + "Source: a survey of 2020\n\nDraft\n",
    "notes with commas": CLEAN + "Source: a survey, 2020\n* rounded, or estimated\nNote:,draft\n",
    "currency in the header": CLEAN.replace("price", "price_usd"),
    "round prices": CLEAN.replace(",", ";").replace(".", ",").replace(";3;", ";3,-;"),
    "joined files": CLEAN.replace("Milk", "product,firm,price,share,margin\nMilk"),
    "headers": CLEAN.replace(
        "product,firm,price,share", " PRODUCT ,Firm ID,Price ($),Market  Share"
    ),
    "pyblp": CLEAN.replace("product,firm,price,share", "product_ids,firm_ids,prices,shares"),
    "percent signs": CLEAN.replace("0.25", "25%").replace("0.125", "12.5 %").replace("0.3", "30%"),
    "percent header": CLEAN.replace("share", "share (%)")
    .replace("0.25", "25")
    .replace("0.125", "12.5")
    .replace("0.3", "30"),
    "units row": CLEAN.replace("margin\n", "margin\n,,EUR,%,\n")
    .replace("0.25", "25")
    .replace("0.125", "12.5")
    .replace("0.3", "30"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "dollars": CLEAN.replace("1234.5", '"$1,234.50"').replace("2.5", "$ 2.50"),
    "euros": CLEAN.replace(",", ";").replace(".", ",").replace("1234,5", "1.234,50\xa0€"),
    "spaced thousands": CLEAN.replace("1234.5", "1\u202f234.5"),
    "protected code": CLEAN.replace("007", '"=""007"""'),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "missing margins": CLEAN.replace(",\n", ",n/a\n"),
}


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_clean_table(read, form):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pd.testing.assert_frame_equal(read(SAME[form]), EXPECTED, check_exact=True)


def test_a_guessed_code_page_is_named_and_a_senseless_one_refused(read):
    with pytest.warns(gk.GamekitWarning, match="line 2 has 'Café'.*--encoding"):
        pd.testing.assert_frame_equal(read(CLEAN.encode("cp1252")), EXPECTED)
    russian = CLEAN.replace("Café", "Кофе").encode("cp1251")
    with pytest.raises(gk.InputError, match="line 2.*--encoding"):
        read(russian)
    assert read(russian, encoding="cp1251")["product"][0] == "Кофе"


@pytest.mark.parametrize(
    "row",
    [
        ",Total,,0.675,",
        "Total,,,,",
        "TOTAL:,,1240,0.675,",
        ",Grand total,413.3,0.68,",
        "All,All firms,413.3,1,",
        ",,1240,0.675,",
        "Summe,Gesamt,,67.5%,",
        ",Average,,0.225,",
        ",Average,413.3,0.225,",
        "3 products,Total,,0.675,",
        ",All brands,413.3,0.675,",
        ",Market,413.3,0.675,",
        ",Total général,413.3,0.675,",
    ],
)
def test_a_totals_row_is_no_product(read, row):
    with pytest.warns(gk.GamekitWarning, match="totals: row 5"):
        pd.testing.assert_frame_equal(read(CLEAN + row), EXPECTED)


def test_subtotals_by_firm_and_by_market_are_no_products(read):
    text = (
        "market,firm,price,share\nN,A,1,.1\nN,A,2,.2\nN,A Total,3,.3\nN,B,1,.1\nN,Total,2,.4\n"
        "S,A,1,.2\nS,B,1,.3\nS Total,,,.5\nTotal,,,.9\n"
    )
    with pytest.warns(gk.GamekitWarning, match="rows 4, 6, 9, 10"):
        assert read(text)["share"].tolist() == [0.1, 0.2, 0.1, 0.2, 0.3]


def test_a_firm_named_total_is_a_firm_or_a_question(read):
    head = "firm,price,share\nShell,1.5,0.3\n"
    assert read(head + "Total,1.4,0.2\nBP,1.6,0.1\n")["firm"][1] == "Total"
    assert len(read(CLEAN + "Diesel,Total,1.4,0.1,\n")) == 4
    doubtful = head + "BP,1.6,0.1\nTotal,1.4,0.2\n"
    with pytest.raises(gk.InputError, match="cell A4.*--totals"):
        read(doubtful)
    assert len(read(doubtful, totals="keep")) == 3
    with pytest.warns(gk.GamekitWarning):
        assert len(read(doubtful, totals="drop")) == 2


@pytest.mark.parametrize(
    "rows",
    [
        "Shell,1,0.2\nTotal,1,0.2\nBP,1,0.1",
        "Shell,1,0.3\nBP,1,0.2\nTotal,1,0.2",
        "Shell,1,0.2\nBP,1,0.1\nTotal,1,0.3\nEsso,1,0.1",
        "Shell,1,0.2\nBP,1,0.1\nTotal Wine,1,0.3",
        "Total,1,0.3\nShell,1,0.2\nBP,1,0.1",
    ],
)
def test_a_firm_whose_share_happens_to_be_a_sum_is_never_dropped_unasked(read, rows):
    with pytest.raises(gk.InputError, match="--totals"):
        read(f"firm,price,share\n{rows}")


@pytest.mark.parametrize(
    "row",
    [
        "Colgate Total,D,,0.1,",
        "Colgate Total,,4,0.1,",
        "Diesel,Total,,0.1,",
        ",Total Energies,,0.1,",
        ",Mean Bean,4,,",
        ",The Big Beer Company,,,",
        "Market: north",
    ],
)
def test_a_row_that_lacks_a_cell_is_not_dropped_for_its_name(read, row):
    with pytest.raises(gk.InputError, match="is missing in row 4"):
        read(CLEAN.replace("Milk", f"{row}\nMilk"))


@pytest.mark.parametrize("price", [15, 5, 5.83])
def test_a_total_under_an_unknown_word_shows_by_its_sums(read, price):
    text = f"firm,price,share\nA,3,0.1\nB,4,0.2\nC,8,0.3\nJumla,{price},0.6\n"
    with pytest.raises(gk.InputError, match="cell A5.*--totals"):
        read(text)
    with pytest.warns(gk.GamekitWarning, match="row 5"):
        assert len(read(text, totals="drop")) == 3
    assert len(read(text.replace(f"{price},0.6", "6,0.6"))) == 4


def test_a_margin_in_money_is_never_read_as_a_fraction(read, tmp_path):
    assert "margin" not in read(CLEAN.replace("margin", "Margin ($)"))
    both = read("firm,price,share,Margin (EUR),Margin (%)\nA,2,0.5,0.8,40\n")
    assert both["margin"].tolist() == [0.4]
    sheets = {"Data": [["firm", "price", "share", "margin"], ["A", 2, 0.5, 0.8]]}
    path = workbook(tmp_path / "t.xlsx", sheets, {"B2": "[$€-407] 0.00", "D2": "[$€-407] 0.00"})
    with pytest.raises(gk.InputError, match="D2.*money"):
        gk.read_products(path)
    assert gk.read_products(workbook(path, sheets, {"D2": "[$-407]0.00"}))["margin"][0] == 0.8


def test_a_stray_byte_in_utf8_is_located(read):
    with pytest.raises(gk.InputError, match="UTF-8, except for 'T.a' in line 3"):
        read(CLEAN.replace("Café", "Crème brûlée").encode().replace(b"Tea", b"T\xe9a"))


def test_an_ambiguous_number_names_its_cell_and_the_option(read):
    text = "firm;price;share\nA;1.234;25%\nB;2.500;30%\n"
    with pytest.raises(gk.InputError, match=r"cell B2.*1.234 or 1234.*--decimal"):
        read(text)
    assert read(text, decimal=".")["price"].tolist() == [1.234, 2.5]
    assert read(text, decimal=",")["price"].tolist() == [1234, 2500]
    assert read(text.replace("25%", "25,5%"))["price"].tolist() == [1234, 2500]
    assert read(text.replace(";", ","))["price"].tolist() == [1.234, 2.5]
    with pytest.raises(gk.InputError, match="--decimal"):
        read('firm,price,share\nA,"1,234",25%\n')


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n\n", "is empty"),
        ("firm,price,share\n", "no products"),
        (CLEAN.replace("price", "cost"), "no 'price' column.*'cost'.*--column"),
        (CLEAN.replace("margin", "Price"), "Columns 3 .* and 5"),
        (CLEAN.replace("NA", ""), r"firm is missing in row 3.*B3"),
        (CLEAN.replace("2.5", ""), r"price is missing in row 3.*C3"),
        (CLEAN.replace("2.5", "NaN"), r"price is missing in row 3"),
        (CLEAN + "Rice,D\n", "price is missing in row 5"),
        (CLEAN + "Rice,,2,0.1\n", "firm is missing in row 5"),
        (CLEAN.replace("2.5", "inf"), "C3.*not a number"),
        (CLEAN.replace("2.5", "1e999"), "C3.*not a number"),
        (CLEAN.replace("2.5", "2_5"), "C3.*not a number"),
        (CLEAN.replace("2.5", "2.5k"), "C3.*not a number"),
        (CLEAN.replace("2.5", '"2,5"'), "C3.*another decimal mark"),
        (CLEAN.replace("2.5", "2.5%"), "C3.*percentage"),
        (CLEAN.replace("2.5", "€2.5").replace(",3,", ",$3,"), "C4.*another currency"),
        (CLEAN.replace("0.25", "25%"), "D3.*no % sign"),
        (CLEAN.replace("0.4", "$0.4"), "E2.*money"),
        (CLEAN.replace("1234.5", "1234,5"), "Row 2 has 6 cells"),
        (CLEAN.replace("Tea", '"Tea'), "Row 3.*quote"),
        (CLEAN.replace("NA", "#REF!"), "B3.*spreadsheet error"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "old .xls"),
        (b"PK\x03\x04 broken", "damaged"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_bad_tables_name_the_cause(read, content, message):
    with pytest.raises(gk.InputError, match=message):
        read(content)


def test_own_headers_and_ignored_columns(read):
    text = "Firma,Preis,share,price (old),company,comment\nA,2,0.5,9,X,total recall\n"
    table = read(text, columns={"firm": "firma", "price": "Preis"})
    assert table.to_dict("list") == {"firm": ["A"], "price": [2.0], "share": [0.5]}


def test_a_workbook_keeps_codes_percentages_and_dates_as_shown(tmp_path):
    day = datetime.date(2024, 1, 31)
    rows = [
        ["Study"],
        [],
        [None, "Market", "Firm", "Price", "Share (%)"],
        [None, day, 7, 1.5, 0.25, None, "a remark"],
        [None, day, "NA", "2,50 €", 12.5],
    ]
    sheets = {"Notes": [["nothing"]], "Data": rows}
    table = gk.read_products(workbook(tmp_path / "t.xlsx", sheets, {"C4": "000", "E4": "0%"}))
    assert table.to_dict("list") == {
        "market": ["2024-01-31"] * 2,
        "firm": ["007", "NA"],
        "price": [1.5, 2.5],
        "share": [0.25, 0.125],
    }


def test_two_sheets_with_tables_need_a_choice(tmp_path):
    sheets = {str(year): [["firm", "price", "share"], ["A", year, 0.5]] for year in (2023, 2024)}
    path = workbook(tmp_path / "t.xlsx", sheets)
    with pytest.raises(gk.InputError, match="'2023', '2024'.*--sheet"):
        gk.read_products(path)
    assert gk.read_products(path, sheet="2024")["price"].tolist() == [2024]
    with pytest.raises(gk.InputError, match="Did you mean '2024'"):
        gk.read_products(path, sheet="2024 ")


@pytest.mark.parametrize("limit", ["TABLE_BYTES", "TABLE_ROWS", "TABLE_COLUMNS"])
def test_limits_are_enforced(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(gk.InputError, match="the limit of"):
        read(CLEAN)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_WORKBOOK_BYTES", limits.MEGABYTE)
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(2 * limits.MEGABYTE))
    with pytest.raises(gk.InputError, match="unpacks to more than the limit of 1 MB"):
        gk.read_products(tmp_path / "t.xlsx")


def test_a_missing_file_is_both_kinds_of_error(tmp_path):
    for kind in (gk.InputError, OSError):
        with pytest.raises(kind, match="Cannot read"):
            gk.read_products(tmp_path / "absent.csv")


@given(
    rows=st.lists(
        st.tuples(
            st.text('AB07é=<[ ,;"', min_size=1, max_size=5).map(lambda name: f"x{name}x"),
            st.integers(1, 10**9),
            st.integers(1, 9999),
        ),
        min_size=1,
        max_size=6,
    ),
    delimiter=st.sampled_from(",;\t"),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    sign=st.sampled_from(["{}", "${}", "{} €", "CHF {}"]),
)
@settings(max_examples=100)
def test_any_locale_reads_back_exactly(read, rows, delimiter, marks, encoding, sign):
    local = str.maketrans(",.", marks)
    lines = [["Firm", "Price", "Share"]] + [
        [
            firm,
            sign.format(f"{cents / 100:,.2f}".translate(local)),
            f"{share / 100}%".translate(local),
        ]
        for firm, cents, share in rows
    ]
    quoted = [
        delimiter.join('"' + cell.replace('"', '""') + '"' for cell in line) for line in lines
    ]
    table = read("\n".join(quoted).encode(encoding))
    assert list(table.itertuples(index=False)) == [(f, c / 100, s / 10**4) for f, c, s in rows]


PIECES = [b",", b";", b"\n", b"\r", b'"', b"%", b"-", b"e9", b"Total", b"\xff", b"\x00", b"", b" "]


@pytest.mark.filterwarnings("ignore::gamekit.GamekitWarning")
@given(
    form=st.sampled_from(sorted(SAME)),
    edits=st.lists(st.tuples(st.integers(0, 130), st.integers(0, 6), st.sampled_from(PIECES))),
)
@settings(max_examples=400)
def test_a_mangled_table_is_read_or_refused_clearly(read, form, edits):
    content = SAME[form] if isinstance(SAME[form], bytes) else SAME[form].encode()
    for at, length, piece in edits[:4]:
        content = content[:at] + piece + content[at + length :]
    try:
        table = read(content)
    except gk.InputError:
        return
    assert np.isfinite(table[["price", "share"]]).all(axis=None) and all(table["firm"])


@pytest.mark.filterwarnings("ignore::gamekit.GamekitWarning")
@given(
    part=st.sampled_from(["sheet1.xml", "styles.xml", "workbook.xml"]),
    at=st.integers(0, 999),
    piece=st.sampled_from(["", "0", "-1", "1e999", "nan", "9" * 30, "A1", "e", "d", "<", "Total"]),
)
@settings(max_examples=100)
def test_a_mangled_workbook_is_read_or_refused_clearly(read, part, at, piece):
    content = io.BytesIO()
    with (
        zipfile.ZipFile(Path(__file__).parents[2] / "examples" / "products.xlsx") as source,
        zipfile.ZipFile(content, "w") as mangled,
    ):
        for name in source.namelist():
            text = source.read(name).decode()
            if name.endswith(f"/{part}"):
                places = list(re.finditer(r'(?<==")[^"]*|(?<=>)[^<]+', text))
                start, end = places[at % len(places)].span()
                text = text[:start] + piece + text[end:]
            mangled.writestr(name, text)
    try:
        table = read(content.getvalue())
    except gk.InputError:
        return
    assert np.isfinite(table[["price", "share"]]).all(axis=None) and all(table["firm"])
