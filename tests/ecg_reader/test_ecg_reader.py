import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecg_reader import polar, strap
from ecg_reader.service import EcgReader
from eupnea.messages import Ecg, RrIntervals
from tests.support.hardware.bench import BenchPorts, VirtualClock, build, fault, gaps, only, run, states
from tests.support.hardware.i2c import Ads1115Chip
from tests.support.hardware.radio import PolarH10, Strap, radio
from tests.support.hardware.signals import heart, played

BEATS_S = np.cumsum(np.random.default_rng(0).uniform(0.8, 1.2, 4000))
HEART = heart(BEATS_S)


def wired(run_s, ecg_uv=HEART, *, speed=1.0, **options):
    clock = VirtualClock(run_s)
    chip = Ads1115Chip(clock, ecg_uv, speed=speed)
    return clock, chip, build(EcgReader, BenchPorts(chip), device="ad8232", **options)


def h10(run_s, ecg_uv=HEART, **more):
    clock = VirtualClock(run_s)
    device = PolarH10(clock, ecg_uv, **more)
    return clock, device, build(EcgReader, radio(device), device="polar-h10")


def chest_strap(run_s, beats_s=BEATS_S, **more):
    clock = VirtualClock(run_s)
    device = Strap(clock, beats_s, **more)
    return clock, device, build(EcgReader, radio(device))


def trace(messages):
    blocks = only(Ecg, messages)
    times_s = np.concatenate([b.t_s + np.arange(len(b.samples_uv)) / b.rate_hz for b in blocks])
    return times_s, np.concatenate([b.samples_uv for b in blocks])


def holes(messages):
    return gaps(only(Ecg, messages), lambda block: len(block.samples_uv) / block.rate_hz)


def peaks(messages):
    """The height of each R peak, and how long after its true beat it stands."""
    times_s, uv = trace(messages)
    at = 1 + np.flatnonzero((uv[1:-1] > 700) & (uv[1:-1] > uv[:-2]) & (uv[1:-1] >= uv[2:]))
    return uv[at], times_s[at] - BEATS_S[np.searchsorted(BEATS_S, times_s[at] - 0.4)]


def beats(messages):
    blocks = only(RrIntervals, messages)
    times_s = np.concatenate([np.add(block.t_s, block.offsets_s) for block in blocks])
    assert (np.diff(times_s) > 0).all()
    return times_s, np.concatenate([block.rr_ms for block in blocks])


@pytest.fixture
def polar_uv(data):
    return np.loadtxt(data / "devices/polar-h10/20240502_ECG.txt", delimiter=";", skiprows=1, usecols=3)


@pytest.mark.parametrize("speed", [0.9, 1.1])
def test_the_ads1115_plays_a_real_ecg_on_time_whatever_its_own_rate(data, speed):
    import wfdb

    record = wfdb.rdrecord(data / "mitdb/100", sampto=360 * 60, channels=[0])
    ecg_uv = played(record.p_signal[:, 0] * 1000, 360)
    clock, chip, reader = wired(50, ecg_uv, speed=speed, lead_off_pins=True)
    messages = run(reader, clock)
    times_s, uv = trace(messages)
    assert np.sqrt(np.mean((uv - ecg_uv(times_s)) ** 2)) < 20
    assert (holes(messages), states(messages)) == ([], ["online"])
    assert times_s[-1] == pytest.approx(50, abs=0.05)
    assert chip.config & 0x0100, "the converter is left running"
    assert not chip.is_open


def test_a_late_read_is_bridged_and_a_long_one_is_a_gap():
    clock, chip, reader = wired(30)
    clock.stall(5.3, 0.02)
    clock.at(8.1, lambda: setattr(chip, "failures", 2))
    clock.stall(12.5, 3)
    messages = run(reader, clock)
    assert holes(messages) == [pytest.approx((12.5, 15.5), abs=0.02)]
    assert np.abs(peaks(messages)[1]).max() < 0.008
    assert states(messages) == ["online"]


@pytest.mark.parametrize(
    ("switch", "value", "words"),
    [
        ("stuck_v", 3.28, "electrode is off"),
        ("stuck_v", 1.65, "electrode is off"),
        ("pin_high", 1, "electrode is off"),
        ("pin_high", 2, "electrode is off"),
        ("absent", True, "no ADS1115 answers at 0x48"),
    ],
)
def test_wired_faults_are_gaps_and_mend_unaided(switch, value, words):
    clock, chip, reader = wired(45, lead_off_pins=switch == "pin_high")
    clock.at(10, lambda: setattr(chip, switch, value))
    clock.at(25, lambda: setattr(chip, switch, None))
    messages = run(reader, clock)
    ((start_s, end_s),) = holes(messages)
    assert (start_s, end_s) == pytest.approx((10, 25), abs=2.1)
    assert states(messages) == ["online", "fault", "online"]
    assert words in fault(messages)
    assert np.abs(peaks(messages)[1][-15:]).max() < 0.008


def test_the_ads1115_is_set_up_again_after_a_brown_out():
    clock, chip, reader = wired(20)
    clock.at(10.5, chip.brown_out)
    assert holes(run(reader, clock)) == [pytest.approx((10, 11), abs=0.05)]


def test_the_wrong_i2c_address_is_named():
    clock, _, reader = wired(60, i2c_address=0x49)
    (finding,) = reader.check(clock)
    assert not finding.ok
    assert "0x49" in finding.text


def test_the_h10_plays_a_real_recording_without_its_settling_swing(polar_uv):
    ecg_uv = played(polar_uv, PolarH10.RATE_HZ)
    clock, device, reader = h10(100, ecg_uv)
    messages = run(reader, clock)
    times_s, uv = trace(messages)
    assert np.abs(polar_uv[:130]).max() > 15_000 > np.abs(uv).max()
    late = times_s > 80
    delays_s = np.arange(0, 0.1, 0.001)
    assert max(np.corrcoef(uv[late], ecg_uv(times_s[late] - delay_s))[0, 1] for delay_s in delays_s) > 0.9
    assert all(end_s < 10 for _, end_s in holes(messages))
    assert not device.streaming, "the strap would run its battery flat"


@pytest.mark.parametrize("speed", [0.9995, 1.0005])
def test_h10_drift_and_radio_delays_tear_nothing(speed):
    clock, _, reader = h10(1200, speed=speed)
    messages = run(reader, clock)
    heights_uv, delays_s = peaks(messages)
    assert holes(messages) == []
    assert len(heights_uv) == pytest.approx(np.searchsorted(BEATS_S, 1200), abs=1)
    assert np.abs(delays_s).max() < 0.1
    assert np.abs(np.diff(delays_s)).max() < 0.011
    assert heights_uv.min() > 880


def test_a_lost_h10_frame_is_a_gap_of_its_own_length():
    clock, device, reader = h10(40)
    clock.at(20, lambda: setattr(device, "frames_to_lose", 1))
    messages = run(reader, clock)
    ((start_s, end_s),) = holes(messages)
    assert end_s - start_s == pytest.approx(73 / 130, abs=0.01)
    assert np.abs(peaks(messages)[1]).max() < 0.1


def test_an_h10_that_starts_its_clock_again_keeps_ours():
    clock, device, reader = h10(40)
    clock.at(20, lambda: setattr(device, "_POWER_UP_NS", 0))
    messages = run(reader, clock)
    assert all(end_s - start_s < 0.2 for start_s, end_s in holes(messages))
    assert np.abs(peaks(messages)[1]).max() < 0.2
    assert trace(messages)[0][-1] > 38


def test_an_h10_off_the_skin():
    clock, device, reader = h10(60)
    clock.at(15, lambda: setattr(device, "contact", False))
    clock.at(40, lambda: setattr(device, "contact", True))
    messages = run(reader, clock)
    assert holes(messages) == [pytest.approx((15, 40), abs=1.5)]
    assert states(messages) == ["online", "fault", "online"]


def test_an_h10_reconnects_though_its_stream_was_left_running():
    clock, device, reader = h10(90)
    clock.at(20, device.leave)
    clock.at(45, device.come_back)
    messages = run(reader, clock)
    ((start_s, end_s),) = holes(messages)
    assert 19 < start_s < 45 < end_s < 62
    assert np.abs(peaks(messages)[1]).max() < 0.15
    assert states(messages)[-1] == "online"


def test_an_h10_that_refuses():
    clock, device, reader = h10(60)
    device.refusal = 13
    assert "error 13" in reader.check(clock)[0].text


def test_a_strap_plays_a_real_recording(data):
    rr_ms = np.loadtxt(data / "devices/polar-h10/20230208_RR.txt", delimiter=";", skiprows=1, usecols=1)
    beats_s = np.cumsum(rr_ms) / 1000
    clock, _, reader = chest_strap(beats_s[-1] + 3, beats_s)
    times_s, reported_ms = beats(run(reader, clock))
    assert reported_ms == pytest.approx(rr_ms[1:], abs=0.6)
    assert times_s == pytest.approx(beats_s[1:], abs=1)


@pytest.mark.parametrize("ticks_a_second", [1000, 1024, 1034])
def test_beats_keep_to_the_clock_when_their_intervals_do_not_add_up(ticks_a_second):
    clock, _, reader = chest_strap(3600, ticks_a_second=ticks_a_second)
    times_s, rr_ms = beats(run(reader, clock))
    assert len(times_s) > 3550
    assert times_s == pytest.approx(BEATS_S[1 : len(times_s) + 1], abs=1)
    assert np.diff(times_s) * 1000 == pytest.approx(rr_ms[1:], rel=0.08)


@pytest.mark.parametrize("trouble", ["off the skin", "out of reach"])
def test_a_lost_strap_is_a_gap_and_not_an_interval(trouble):
    clock, device, reader = chest_strap(120)
    clock.at(30, device.leave if trouble == "out of reach" else lambda: setattr(device, "contact", False))
    clock.at(60, lambda: (device.come_back(), setattr(device, "contact", True)))
    messages = run(reader, clock)
    times_s, rr_ms = beats(messages)
    assert not ((times_s > 31) & (times_s < 58)).any()
    assert rr_ms.max() < 1201
    assert times_s[-20:] == pytest.approx(BEATS_S[BEATS_S < 119.5][-20:], abs=1.5)
    assert (states(messages)[1], states(messages)[-1]) == ("fault", "online")


def test_a_watch_without_intervals_is_a_fault():
    clock, _, reader = chest_strap(60, beats_s=[])
    assert "no beat intervals" in reader.check(clock)[0].text


def test_a_partners_strap_does_not_take_the_place_of_a_lost_one():
    clock = VirtualClock(200)
    mine, partners = Strap(clock, BEATS_S), Strap(clock, BEATS_S, address="C0:FF:EE:00:00:02")
    clock.at(100, mine.leave)
    messages = run(build(EcgReader, radio(mine, partners)), clock)
    assert (partners.connections, states(messages)[-1]) == (0, "fault")


def test_the_address_chooses_the_strap_and_stays_out_of_reports():
    clock = VirtualClock(20)
    other, mine = Strap(clock, BEATS_S), Strap(clock, BEATS_S, address="C0:FF:EE:00:00:02")
    clock.at(10, mine.leave)
    reader = build(EcgReader, radio(other, mine), address="c0:ff:ee:00:00:02")
    messages = run(reader, clock)
    assert (other.connections, mine.connections) == (0, 1)
    assert "ff:ee" not in f"{messages} {reader.about}".lower()


def test_a_strap_left_connected_by_a_crash_is_taken_over():
    clock, device, reader = chest_strap(20)
    device.connected = True
    assert reader.check(clock)[0].ok
    assert not device.connected


@pytest.mark.parametrize(
    ("packet", "expected"),
    [
        ("10 3c 0004", (True, [1.0])),
        ("16 3c 0004 0002", (True, [1.0, 0.5])),
        ("19 3c00 1122 0003", (True, [0.75])),
        ("14 3c 0004", (False, [1.0])),
        ("00 3c", (True, [])),
        ("10 3c 0000 04", (True, [])),
    ],
)
def test_heart_rate_measurements(packet, expected):
    assert strap.decode_measurement(bytes.fromhex(packet)) == expected


def test_polar_frames():
    header = bytes.fromhex("00 00ca9a3b00000000")
    last_s, samples_uv = polar.decode_frame(header + bytes.fromhex("00 e80300 18fcff 000080"))
    assert (last_s, samples_uv.tolist()) == (1.0, [1000, -1000, -(2**23)])
    assert polar.decode_frame(header + bytes.fromhex("80 e80300")) is None, "compressed"


@given(
    st.lists(
        st.binary(max_size=40) | st.binary(min_size=7, max_size=7).map(lambda b: b"\0" + b + bytes(2) + b[:6])
    )
)
def test_any_bytes_at_all_leave_the_readers_running(packets):
    for make in (h10, chest_strap):
        clock, device, reader = make(20)
        for index, packet in enumerate(packets):
            clock.at(1 + index / 3, lambda d=device, p=packet: [tell(p) for tell in d.listeners.values()])
        messages = run(reader, clock)
        holes(messages)
        assert 10 < max(message.t_s for message in messages) < 23
