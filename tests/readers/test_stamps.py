"""A column of times reads the same as its cells do one by one, whichever short cut it takes."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from eupnea.readers.tables.stamps import Stamps

FORMS = [
    "%I:%M:%S%p %b %d, %Y",
    "%H:%M:%S %d/%m/%Y",
    "%d.%m.%Y %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S+01:00",
    "%H:%M:%S",
    "%H:%M:%S.5",
    "%H:%M:%S:250",
]


def cells(form):
    start = datetime(2026, 3, 30, 22, 58, 7)
    return [(start + timedelta(seconds=second)).strftime(form) for second in range(0, 3 * 3600, 37)]


def assert_reads_as_its_cells_do(column):
    together, singly = Stamps(dotted=False), Stamps(dotted=False)
    together.read(column, None)
    # A cell of another width makes the reader parse each.
    singly.read([*column, f" {column[-1]}"], None)
    for found, expected in zip(together.so_far("t", "dmy"), singly.so_far("t", "dmy"), strict=True):
        np.testing.assert_array_equal(found, None if expected is None else expected[:-1])


@pytest.mark.parametrize("form", FORMS)
def test_a_regular_column(form):
    assert_reads_as_its_cells_do(cells(form))


@pytest.mark.parametrize(
    "damaged", ["23:61:07", "23:15:60", "2x:15:07", "23-15-07", "        ", "23:1\N{FULLWIDTH DIGIT FIVE}:07"]
)
@pytest.mark.parametrize("row", [0, 40])
def test_a_column_with_one_damaged_cell(damaged, row):
    column = cells("%H:%M:%S")
    column[row] = damaged
    assert_reads_as_its_cells_do(column)


def test_a_ring_export_crosses_midnight():
    stamps = Stamps(dotted=False)
    stamps.read(["11:59:58PM Mar 06, 2025", "12:00:02AM Mar 07, 2025"], None)
    seconds, days, _ = stamps.so_far("t", None)
    assert seconds.tolist() == [86_398, 2]
    assert days.tolist() == [20_153, 20_154]
