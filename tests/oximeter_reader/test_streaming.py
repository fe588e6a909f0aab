"""The EMAY SleepO2, and oximeters with the standard profile."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eupnea.messages import Spo2
from oximeter_reader.service import OximeterReader
from oximeter_reader.streaming import decode_continuous
from tests.support.hardware.bench import VirtualClock, build, only, run, states
from tests.support.hardware.oximeters import Emay, O2Ring, StandardOximeter
from tests.support.hardware.radio import radio, uuid

NONE = (None, None, None)


@pytest.mark.parametrize(("device", "kind"), [("emay", Emay), ("bluetooth", StandardOximeter)])
def test_readings_come_each_second_and_a_finger_out_is_null(device, kind):
    clock = VirtualClock(100)
    stand_in = kind(
        clock, lambda time_s: None if 20 <= time_s < 70 else (97, 61) if time_s < 20 else (88, 140)
    )
    messages = run(build(OximeterReader, radio(stand_in), device=device), clock)
    readings = [pair for b in only(Spo2, messages) for pair in zip(b.spo2_pct, b.pulse_bpm, strict=True)]
    assert readings[:99] == [(97, 61)] * 20 + [(None, None)] * 50 + [(88, 140)] * 29
    assert states(messages) == ["online", "fault", "online"]
    sent = {data.hex() for data in stand_in.written}
    assert sent == ({"8909", "8e0513", "9b011c", "9a1a", "9b7f1a"} if device == "emay" else set())


def test_the_two_makers_sleepo2_are_told_apart():
    clock = VirtualClock(60)
    emay, wellue = (
        Emay(clock, lambda _: (95, 60)),
        O2Ring(clock, lambda _: (95, 60), address="C0:FF:EE:00:00:02"),
    )
    wellue.name = "SleepO2 1234"
    assert build(OximeterReader, radio(emay, wellue), device="o2ring").check(clock)[0].ok
    assert build(OximeterReader, radio(wellue, emay), device="emay").check(clock)[0].ok
    assert (emay.connections, wellue.connections) == (1, 1)


def test_an_oximeter_for_spot_checks_is_named_as_such():
    clock = VirtualClock(60)
    stand_in = StandardOximeter(clock, None)
    stand_in.gatt = {uuid("1822"): [uuid("2a5e")]}
    assert "spot checks" in build(OximeterReader, radio(stand_in), device="bluetooth").check(clock)[0].text


@pytest.mark.parametrize(
    ("packet", "expected"),
    [
        ("00 6100 3c00", (97, 60, None)),
        ("00 c5f3 5df2", (96.5, 60.5, None)),
        ("1f 6100 3c00 5000 5000 5100 5100 2000 000000 a6e1", (97, 60, 4.22)),
        ("00 6100 ff07", (97, None, None)),
        ("00 0008 3c00", NONE),
        ("00 ff0f 3c00", NONE),
        ("05 6100 3c00 5000 5000 0040", NONE),
        ("04 6100 3c00 0004", NONE),
        ("08 6100 3c00 000800", NONE),
        ("04 6100 3c00", NONE),
    ],
    ids=[
        "plain",
        "tenths",
        "all fields",
        "no pulse",
        "NRes",
        "negative",
        "questionable",
        "demo",
        "off",
        "short",
    ],
)
def test_continuous_measurements(packet, expected):
    assert decode_continuous(bytes.fromhex(packet)) == expected


@given(st.binary(max_size=24))
def test_any_bytes_give_a_possible_reading_or_none(data):
    assert 0 < (decode_continuous(data).spo2_pct or 100) <= 100
