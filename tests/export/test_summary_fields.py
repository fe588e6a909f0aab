"""The stretches left out, the pulse's probabilities and the hours' counts reach every export."""

import csv
import io

import edfio
from msgspec.structs import replace

from eupnea.export.anonymize import anonymized
from eupnea.export.edf import edf_file
from eupnea.export.files import csv_files
from eupnea.messages import LeftOut
from tests.support.report_nights import record, with_summary

LEFT_OUT = [
    LeftOut(t_s=60, duration_s=120, sensor="oximetry", cause="stuck"),
    LeftOut(t_s=240, duration_s=60, sensor="heart", cause="Quixote's strap slipped"),
]


def night():
    plain = record(0.5, ("oximetry",))
    summary = plain.summary
    minutes = [replace(minute, pulse=0.25) for minute in summary.minutes]
    hours = [replace(hour, judged_minutes=27, apnea_minutes=9, desaturations=11) for hour in summary.hours]
    return with_summary(plain, left_out=LEFT_OUT, minutes=minutes, hours=hours, on_cpap=True)


def table(files, name):
    return list(csv.reader(io.StringIO(files[name].decode())))


def test_the_tables_have_them_after_the_released_columns():
    files = csv_files(night())
    header, first, *_ = table(files, "minutes.csv")
    assert (header, first[-1]) == (["time_s", "oximetry", "heart", "apnea", "pauses", "pulse"], "0.25")
    header, first = table(files, "hours.csv")
    assert header[7:] == ["rules", "judged_minutes", "apnea_minutes", "desaturations"]
    assert first[8:] == ["27", "9", "11"]
    assert table(files, "left_out.csv")[1] == ["60", "120", "oximetry", "stuck"]
    assert ["on_cpap", "true"] in table(files, "summary.csv")


def test_edf_marks_what_was_left_out_and_a_night_on_cpap():
    edf = edfio.read_edf(edf_file(night()))
    assert (60, 120, "Left out: oximetry, the reading was stuck") in edf.annotations
    assert "CPAP" in edf.local_recording_identification


def test_an_anonymous_night_keeps_the_stretches_but_no_cause_in_free_words():
    assert anonymized(night()).summary.left_out == [LEFT_OUT[0], replace(LEFT_OUT[1], cause="other")]
