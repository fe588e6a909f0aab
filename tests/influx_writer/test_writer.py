import random
import time

import msgspec
import pytest

from eupnea.messages import (
    Desaturation,
    Health,
    HeartMinute,
    NightResult,
    NightStart,
    Notice,
    Oximetry,
    OximetryMinute,
    OximetryTotals,
    Screening,
    SoundMinute,
    Summary,
)
from eupnea.settings import Secret
from influx_writer.points import Point
from influx_writer.service import InfluxOptions, InfluxWriter

START_S = 1_768_000_000
NIGHT = NightStart(bed="bedroom", night="one", start_utc_s=START_S, start=None, planned_s=3600, plan={})
changed = msgspec.structs.replace


@pytest.fixture
def connect(influx, tmp_path):
    def connect(username="influx-writer", password=None, **options):
        (tmp_path / "password").write_text(password or influx.passwords[username])
        secret = Secret(tmp_path / "password")
        return InfluxWriter(InfluxOptions(url=influx.url, username=username, password_file=secret, **options))

    return connect


@pytest.fixture
def writer(connect):
    return connect()


def minute(t_s, **fields):
    return HeartMinute(producer="ecg-lenet", t_s=t_s, **{"valid_s": 60, "apnea": 0.1, "bpm": 60} | fields)


def result(category, ahi, **envelope):
    screening = Screening(category=category, ahi_estimate=ahi)
    absent = {"start": None, "oximetry": None, "snoring": None, "heart": None}
    summary = Summary(duration_s=60, screening=screening, minutes=[], hours=[], warnings=["a", "b"], **absent)
    return NightResult(producer="night-summary", summary=summary, **envelope)


def test_order_batches_and_repeats_change_nothing(influx, writer):
    messages = [*(minute(60 * n, bpm=50 + n) for n in range(20)), result("mild", 7.0)]
    writer.write(NIGHT, messages)
    expected = influx.points()
    assert len(expected) == 20 + 1 + 2

    influx.empty()
    again = messages * 2
    random.Random(0).shuffle(again)
    writer.show(NIGHT, [result("severe", 40.0, provisional=True)])
    for first in range(0, len(again), 5):
        writer.write(NIGHT, again[first : first + 5])
    writer.show(NIGHT, [result("severe", 40.0, provisional=True)])
    assert influx.points() == expected


def test_a_whole_number_and_a_fraction_share_a_field(influx, writer):
    writer.write(NIGHT, [minute(0, bpm=97)])
    writer.write(NIGHT, [minute(60, bpm=96.5)])
    rows = influx.rows("SELECT bpm FROM heart_minute")
    assert [(row["time"], row["bpm"]) for row in rows] == [
        (START_S * 1000, 97),
        (START_S * 1000 + 60_000, 96.5),
    ]


def test_missing_signal_is_left_out_and_never_zero(influx, writer):
    oximetry = OximetryMinute(valid_s=2, apnea=None, spo2_pct=[96, None, 95], pulse_bpm=[60, None, None])
    writer.write(NIGHT, [oximetry, SoundMinute(heard_s=[], snores=[])])
    assert [row.get("spo2_pct") for row in influx.rows("SELECT * FROM spo2")] == [96, 95]
    assert "apnea" not in influx.rows("SELECT * FROM oximetry_minute")[0]
    (deaf,) = influx.rows("SELECT * FROM sound_minute")
    assert deaf["heard_s"] == 0
    assert "snores" not in deaf


def test_provisional_shadow_and_simulated_results_are_told_apart(influx, writer):
    totals = OximetryTotals(producer="spo2-apnea", figures=Oximetry(valid_s=60, odi3=1))
    writer.show(NIGHT, [changed(totals, provisional=True), changed(totals, provisional=True, shadow=True)])
    writer.write(NIGHT, [totals, changed(totals, producer="spo2-apnea-shadow", shadow=True)])
    writer.write(changed(NIGHT, night="two", simulated=True), [totals])
    assert sorted((row["origin"], row["role"]) for row in influx.rows("SELECT * FROM oximetry_totals")) == [
        ("recorded", "final"),
        ("recorded", "provisional"),
        ("recorded", "shadow"),
        ("simulated", "final"),
    ]


@pytest.mark.parametrize("text", ['a "quote", x=1 \\', "<b>café</b> 💤", "two\nlines 1\r\n", "x" * 2000])
def test_text_stays_text(influx, writer, text):
    writer.write(NIGHT, [Notice(seq=0, text=text), Notice(seq=1, text="second")])
    assert {row["text"] for row in influx.rows("SELECT * FROM notice")} == {" ".join(text.split()), "second"}


def test_a_refused_point_does_not_block_the_rest(influx, writer, caplog):
    opening_ms = START_S * 1000
    influx.admin.write([Point("heart_minute", {}, {"bpm": "someone else's text"}, opening_ms)])
    fall = Desaturation(
        nadir_t_s=5, duration_s=9, baseline_pct=96, nadir_pct=91, depth_pct=5, area_pct_s=1e308
    )
    writer.write(NIGHT, [minute(60), fall])
    assert "field type conflict" in caplog.text
    assert influx.rows("SELECT * FROM desaturation")[0]["text"] == "Oxygen fell 5 points to 91 %"


def test_an_outage_asks_for_the_batch_again(influx, writer):
    influx.stop()
    try:
        with pytest.raises(OSError, match="cannot reach InfluxDB"):
            writer.write(NIGHT, [minute(0)])
        assert [finding.ok for finding in writer.check()] == [False]
    finally:
        influx.start()
    writer.write(NIGHT, [minute(0)])
    assert len(influx.rows("SELECT * FROM heart_minute")) == 1
    assert [finding.ok for finding in writer.check()] == [True]


@pytest.mark.parametrize(
    "wrong", [{"password": "not-the-one"}, {"username": "grafana"}, {"database": "other"}]
)
def test_a_wrong_account_or_database_loses_nothing_and_shows_no_secret(connect, wrong):
    writer = connect(**wrong)
    with pytest.raises(OSError, match="answered 40"):
        writer.write(NIGHT, [minute(0)])
    (finding,) = writer.check()
    assert not finding.ok
    assert writer.options.password_file.read() not in finding.text + finding.cure


def test_the_brokers_offline_is_later_than_a_fast_clocks_online(influx, writer):
    health = Health(bed="bedroom", producer="spo2-apnea", state="online", utc_s=time.time() + 600, dropped=3)
    writer.show(None, [health])
    writer.show(None, [changed(health, state="offline", utc_s=None, dropped=0)])
    (latest,) = influx.rows("SELECT last(state) AS state, last(dropped) AS dropped FROM health")
    assert (latest["state"], latest["dropped"]) == ("offline", 3)


def test_forget_removes_one_night_of_one_bed(influx, writer):
    for night in (NIGHT, changed(NIGHT, night="two"), changed(NIGHT, bed="guest")):
        writer.write(night, [minute(0), result("mild", 7.0)])
        writer.show(night, [result("mild", 7.0, provisional=True)])
    writer.forget("bedroom", "x' OR bed != '")
    writer.forget("bedroom", "one")
    left = {(row["bed"], row["night"]) for row in influx.points(where="bed != ''")}
    assert left == {("bedroom", "two"), ("guest", "one")}


def test_rewriting_a_night_leaves_nothing_of_the_earlier_analysis(influx, writer):
    later = [minute(0, apnea=None), result("insufficient", None)]
    writer.write(NIGHT, later)
    expected = influx.points()
    writer.rewrite(NIGHT, [minute(0), minute(60), result("normal", 2.0)])
    writer.rewrite(NIGHT, later)
    assert influx.points() == expected


def test_a_batch_that_is_too_large_for_the_server_is_divided(influx, writer):
    writer.write(
        NIGHT, [OximetryMinute(t_s=60 * n, valid_s=60, apnea=0, spo2_pct=[96] * 60) for n in range(100)]
    )
    assert influx.rows("SELECT count(spo2_pct) FROM spo2")[0]["count"] == 6000
