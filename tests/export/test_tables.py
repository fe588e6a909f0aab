import csv
import io

import pytest

from eupnea.export.tables import night_tables, write_csv
from eupnea.text.wording import span
from tests.support.report_nights import record


def written(*cells):
    text = io.StringIO(newline="")
    write_csv(text, ["heading"], [cells])
    return list(csv.reader(io.StringIO(text.getvalue(), newline="")))[1]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+2", "@SUM(A1)", "  =1", "\tx", "\rx"])
def test_text_that_a_spreadsheet_would_run_is_quoted(text):
    assert written(text)[0].startswith("'")
    assert written(text)[0].replace("'", "") == text


def test_a_formula_after_a_semicolon_is_quoted_too():
    assert written("night;=1+1") == ["night;'=1+1"]


def test_numbers_and_plain_text_are_left_alone():
    assert written(-31.5, 0, None, True, 'año, "two"\nlines') == [
        "-31.5",
        "0",
        "",
        "true",
        'año, "two"\nlines',
    ]


def test_a_nights_tables_agree_with_its_summary():
    summary = record().summary
    tables = {name: (header, list(rows)) for name, (header, rows) in night_tables(record()).items()}
    assert all(rows and {len(row) for row in rows} == {len(header)} for header, rows in tables.values())
    assert tables["beats.csv"][0][0] == "time_s"
    assert len(tables["beats.csv"][1]) == summary.heart.beats
    assert len(tables["snores.csv"][1]) == len(summary.snoring.events)
    assert sum(row[1] is not None for row in tables["oximetry.csv"][1]) == summary.oximetry.valid_s
    assert dict(tables["summary.csv"][1])["oximetry.odi3"] == summary.oximetry.odi3


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(0, "0 s"), (60, "1 min"), (396, "6 min 36 s"), (3599, "1 h 00 min"), (25500, "7 h 05 min")],
)
def test_lengths_of_time_in_words(seconds, words):
    assert span(seconds) == words
