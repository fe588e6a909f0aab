import json
import time

import jinja2
import msgspec
import pytest

from eupnea.messages import (
    Health,
    HeartMinute,
    NightResult,
    NightStart,
    Oximetry,
    Screening,
    SnoringMinute,
    Spo2,
    Summary,
)
from home_assistant.service import HomeAssistant, HomeAssistantOptions
from tests.support.home_assistant import HomeAssistantView

changed = msgspec.structs.replace


@pytest.fixture
def night():
    return NightStart(
        bed="attic", night="one", start_utc_s=time.time() - 3600, start=None, planned_s=9000, plan={}
    )


@pytest.fixture
def sink():
    return HomeAssistant(HomeAssistantOptions())


@pytest.fixture
def view():
    return HomeAssistantView()


def result(category, ahi, **envelope):
    screening = Screening(category=category, ahi_estimate=ahi, usable_s=5400, headline='{{ 1 + 1 }} "<b>')
    oximetry = Oximetry(valid_s=5400, odi3=0.0, min_pct=88)
    empty = {"start": None, "snoring": None, "heart": None, "minutes": [], "hours": [], "warnings": []}
    return NightResult(
        summary=Summary(duration_s=5400, screening=screening, oximetry=oximetry, **empty), **envelope
    )


def test_last_night_is_shown_and_an_absent_sensor_is_unknown(sink, view, night):
    view.take(sink.write(night, [result("mild", 7.5)]))
    states = view.states("Eupnea attic")
    assert (states["Screening result"], states["Estimated AHI"], states["Usable signal"]) == (
        "mild",
        "7.5",
        "1.5",
    )
    assert (states["ODI 3 %"], states["Snoring episodes"], states["Mean heart rate"]) == (
        "0.0",
        "None",
        "None",
    )
    config = view.config("Eupnea attic", "Screening result")
    payload = json.loads(view.latest[config["json_attributes_topic"]])
    details = json.loads(jinja2.Template(config["json_attributes_template"]).render(value_json=payload))
    assert details["headline"] == '{{ 1 + 1 }} "<b>'


def test_an_older_provisional_shadow_or_simulated_result_does_not_replace_it(sink, view, night):
    view.take(sink.write(night, [result("severe", 40.0)]))
    healthy = result("normal", 1.0)
    view.take(sink.write(changed(night, night="older", start_utc_s=night.start_utc_s - 86400), [healthy]))
    view.take(sink.show(night, [changed(healthy, provisional=True)]))
    view.take(sink.write(night, [changed(healthy, shadow=True)]))
    view.take(sink.write(changed(night, start_utc_s=time.time(), simulated=True), [healthy]))
    assert view.states("Eupnea attic")["Screening result"] == "severe"
    assert view.states("Eupnea attic (simulated)")["Screening result"] == "normal"


def test_live_readings_are_the_latest_and_lost_signal_is_unknown(sink, view, night):
    readings = [
        Spo2(t_s=t_s, period_s=1, spo2_pct=[90, pct], pulse_bpm=[60, 61])
        for t_s, pct in [(3595, 96), (3590, 80)]
    ]
    publications = sink.write(night, [*readings, HeartMinute(t_s=3360, valid_s=60, apnea=0.1, bpm=58)])
    view.take(publications)
    states = view.states("Eupnea attic")
    assert (states["SpO2"], states["Pulse"], states["Heart rate"]) == ("96", "61", "58")
    assert [p.topic for p in publications if p.retain and not p.topic.endswith("/config")] == []
    assert view.config("Eupnea attic", "SpO2")["expire_after"] <= 300

    lost = [
        Spo2(t_s=3600, period_s=1, spo2_pct=[None]),
        SnoringMinute(t_s=3480, valid_s=0, snores=0, episodes=0),
    ]
    view.take(sink.write(night, lost))
    states = view.states("Eupnea attic")
    assert (states["SpO2"], states["Pulse"], states["Snores"]) == ("None", "None", "None")


def test_a_backlog_is_not_shown_as_live(sink, view, night):
    view.take(sink.write(night, [Spo2(t_s=60, period_s=1, spo2_pct=[97])]))
    assert view.states("Eupnea attic")["SpO2"] is None


def test_a_problem_lasts_until_every_service_is_well(sink, view):
    seen = []
    for producer, state in [
        ("a", "online"),
        ("a", "fault"),
        ("b", "offline"),
        ("a", "online"),
        ("b", "online"),
    ]:
        view.take(sink.show(None, [Health(bed="attic", producer=producer, state=state)]))
        seen.append(view.states("Eupnea attic")["Service problem"])
    assert seen == ["OFF", "ON", "ON", "ON", "OFF"]


def test_forget_blanks_the_night_that_is_shown(sink, view, night):
    view.take(sink.write(night, [result("mild", 7.5)]))
    view.take(sink.forget("attic", "another"))
    assert view.states("Eupnea attic")["Estimated AHI"] == "7.5"
    view.take(sink.forget("attic", "one"))
    assert set(view.states("Eupnea attic").values()) == {"None", None}
