import csv
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest

import gamekit as gk
from gamekit.io.output import write_output

NAMES = ["=1+1", "+1", "-x", "@SUM(A1)", "007", "#N/A", "Café", "a\x1bb"]
TABLE = pd.DataFrame({"=firm": NAMES, "value": [-1.5, np.nan, np.inf, 0.1 + 0.2, 1, 2, 3, 4]})


def write(path):
    write_output(TABLE, lambda: {"products": TABLE, "more": TABLE[:1]}, path)


def test_csv_keeps_text_from_running_and_numbers_exact(tmp_path):
    write(tmp_path / "out.csv")
    with open(tmp_path / "out.csv", encoding="utf-8-sig", newline="") as file:
        firms, values = zip(*csv.reader(file), strict=True)
    assert firms[:8] == ("'=firm", "'=1+1", "'+1", "'-x", "'@SUM(A1)", "007", "#N/A", "Café")
    assert values[1:5] == ("-1.5", "", "inf", repr(0.1 + 0.2))


def test_excel_stores_names_as_text(tmp_path):
    write(tmp_path / "out.XLSX")
    book = openpyxl.load_workbook(tmp_path / "out.XLSX")
    assert book.sheetnames == ["products", "more"]
    firms, values = book["products"].iter_cols()
    assert [cell.value for cell in firms] == ["=firm", *NAMES[:-1], "a\\x1bb"]
    assert {cell.data_type for cell in firms} == {"s"}
    assert [cell.value for cell in values[1:4]] == [-1.5, None, "inf"]


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "out.json"])
@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch, name, failure):
    def fail(descriptor):
        raise failure

    (tmp_path / name).write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(failure)):
        write(tmp_path / name)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [(name, "old")]


def test_replacing_keeps_permissions_and_links(tmp_path):
    target, link = tmp_path / "target.csv", tmp_path / "link.csv"
    target.write_text("old")
    target.chmod(0o600)
    link.symlink_to(target)
    write(link)
    assert link.is_symlink() and b"007" in target.read_bytes()
    assert target.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "message"), [("out.pdf", "End it in .csv"), ("absent/out.csv", "does not exist")]
)
def test_an_unusable_path_is_named(tmp_path, name, message):
    with pytest.raises(gk.InputError, match=message):
        write(tmp_path / name)
