"""What a workbook shows its owner, and openpyxl does not."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest

import bayesalt as ba

pytestmark = pytest.mark.filterwarnings("error::bayesalt.errors.DataWarning")
BOUNDS = [["lower", "upper", "kv"], [100, 200, 30], [150, 200, 30], [50, 90, 32]]


def saved(rows, change=lambda page: None, replace=(b"", b"")):
    book, content, patched = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(content)
    with zipfile.ZipFile(content) as old, zipfile.ZipFile(patched, "w") as new:
        for name in old.namelist():
            new.writestr(
                name,
                old.read(name)
                .replace(b"<v/>", b"<v />")
                .replace(b"<v></v>", b"<v />")
                .replace(*replace),
            )
    return io.BytesIO(patched.getvalue())


def formula(cell, text="=A2+100"):
    return lambda page: page.__setitem__(cell, text)


@pytest.mark.parametrize("stored", [b"<v />", b"<v>0</v>"])
@pytest.mark.parametrize("cell", ["A2", "B2", "C2"])
def test_a_formula_with_no_stored_value_is_refused(cell, stored):
    with pytest.raises(ba.DataError, match=r"row 2, column .* is a formula with no stored value"):
        data = ba.read(saved(BOUNDS, formula(cell), (b"<v />", stored)))
        ba.ConstantStress(data, stress={"kv": "categorical"})


def test_and_so_it_is_in_the_wide_layout_and_in_an_unused_column():
    with pytest.raises(ba.DataError, match="no stored value"):
        ba.read(saved([["30 kV", "32 kV"], [5, "=A2/2"], [7, 3]]), wide="kv")
    rows = [["time", "z"], [5, '=IF(A2<7,"F","S")'], [7, '=IF(A3<7,"F","S")']]
    with pytest.warns(ba.DataWarning, match="column 'z'.*no stored value"):
        ba.ConstantStress(ba.read(saved(rows)))
    assert ba.ConstantStress(ba.read(saved(rows), ignore="z")).data.failures == 2


def test_a_stored_value_is_read_and_a_stored_empty_text_is_empty():
    assert ba.read(saved(BOUNDS, formula("B2"), (b"<v />", b"<v>250</v>"))).upper[0] == 250
    empty = saved(BOUNDS, formula("B2", '=""'), (b'r="B2"', b'r="B2" t="str"'))
    assert ba.read(empty).upper[0] == np.inf


def test_a_merged_value_holds_for_all_its_cells():
    def merge(page):
        for cells in ("B2:B3", "C2:C3", "A4:B4"):
            page.merge_cells(cells)

    data = ba.read(saved(BOUNDS, merge))
    assert (data.upper.tolist(), data.columns["kv"].tolist()) == ([200, 200, 50], [30, 30, 32])
    counted = [["time", "count"], [5, 10], [7, None]]
    with pytest.raises(ba.DataError, match=r"row 3.*merged"):
        ba.read(saved(counted, lambda page: page.merge_cells("B2:B3")))


def test_an_error_value_and_hidden_rows_are_pointed_out():
    with pytest.warns(ba.DataWarning, match="row 2, column 'upper', #N/A.*a survivor"):
        ba.read(saved(BOUNDS, formula("B2", "#N/A")))
    with pytest.warns(ba.DataWarning, match=r"Hidden rows \(3\)"):
        ba.read(saved(BOUNDS, lambda page: setattr(page.row_dimensions[3], "hidden", True)))


def test_a_hidden_sheet_is_not_preferred():
    def hide(page):
        other = page.parent.create_sheet("old")
        other.append(["time"]), other.append([1]), other.append([2])
        other.sheet_state = "veryHidden"

    assert ba.read(saved([["Hours to rupture"], [5], [7], [9]], hide)).n == 3


@pytest.mark.parametrize(
    ("shown", "survivors"),
    [('0"+"', 1), ("0\\+", 1), ('">"#,##0', 1), ("0.0E+00", 0), ("+0;-0", 0)],
)
def test_a_mark_that_a_format_shows_is_a_mark(shown, survivors):
    rows = [["time"], [1200.5], [5000]]
    data = ba.read(saved(rows, lambda page: setattr(page["A3"], "number_format", shown)))
    assert (data.survivors, data.lower[1]) == (survivors, 5000)
