import msgspec
import numpy as np
import pytest

from eupnea import ppg
from eupnea.errors import InputError
from eupnea.messages import Notice, Spo2
from oximeter_reader.learning.evaluate import evaluate, measure_clips
from oximeter_reader.max30102 import Max30102
from oximeter_reader.service import OximeterOptions, OximeterReader
from tests.support.hardware.bench import BenchPorts, VirtualClock, build, fault, gaps, only, run, states
from tests.support.hardware.i2c import Max30102Chip
from tests.support.hardware.signals import finger, played


def bench(light, run_s, *, options=None, **chip_options):
    clock = VirtualClock(run_s)
    chip = Max30102Chip(clock, light, **chip_options)
    return clock, chip, build(OximeterReader, BenchPorts(chip), **options or {})


def series(messages, field="spo2_pct"):
    """The middle of each second, and its value or NaN."""
    blocks = only(Spo2, messages)
    times_s = np.concatenate([b.t_s + 0.5 + np.arange(len(b.spo2_pct)) for b in blocks])
    return times_s, np.array([value for b in blocks for value in getattr(b, field)], dtype=float)


def holes(messages):
    return gaps(only(Spo2, messages), lambda block: len(block.spo2_pct))


def recording(data, name):
    folder = data / "devices/max30102"
    if name == "pi-tutorial":
        return np.column_stack([np.loadtxt(folder / f"{name}-{part}.log") for part in ("red", "ir")]), 25
    rows = np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1)
    return rows[:, 1:].astype(int) & 0x3FFFF, 25 if name.startswith("Expected") else len(rows) / rows[-1, 0]


@pytest.mark.parametrize(
    ("name", "bpm", "ratio"),
    [("ExpectedGoodQualitySignals", 67, 0.36), ("pi-tutorial", 64, 0.39), ("unmasked-words", 81, 0.36)],
)
def test_real_recordings(data, name, bpm, ratio):
    light, rate_hz = recording(data, name)
    clock, chip, reader = bench(played(light, rate_hz), len(light) / rate_hz)
    messages = run(reader, clock)
    assert np.nanmedian(series(messages)[1]) == pytest.approx(ppg.saturation_pct(ratio), abs=1)
    assert np.nanmedian(series(messages, "pulse_bpm")[1]) == pytest.approx(bpm, abs=2)
    assert states(messages) == ["online"]
    assert chip.longest_read == 30
    assert chip.registers[9] == 0x80, "the LEDs are left on"
    assert not chip.is_open
    assert [notice.text for notice in only(Notice, messages)] == [ppg.UNCALIBRATED_NOTICE]


@pytest.mark.parametrize("waiting", [0, 1, 5, 6, 31, 32, 33, 200])
def test_the_fifo_gives_each_sample_once_wherever_its_pointers_stand(waiting):
    clock = VirtualClock(1000)
    stand_in = Max30102Chip(clock, lambda t_s: np.add.outer(t_s * 25, [0, 0x30000]), top_bits=0xFC0000)
    chip = Max30102(stand_in, clock)
    chip.start()
    for _ in range(5):
        clock.sleep(13 / 25)
        last = chip.drain().light[-1, 0]
        clock.sleep(waiting / 25)
        batch = chip.drain()
        expected = last + 1 + np.arange(min(waiting, 32))
        assert batch.light.tolist() == [[count, count + 0x30000] for count in expected]
        assert batch.overflowed == (waiting >= 32)
        assert len(chip.drain().light) == 0


@pytest.mark.parametrize("speed", [0.985, 1.015])
def test_time_and_pulse_follow_the_clock_and_not_the_chip(speed):
    light = finger(lambda t_s: np.interp(t_s, (840, 850, 860), (96, 88, 96)), bpm=66)
    clock, _, reader = bench(light, 900, speed=speed)
    messages = run(reader, clock)
    times_s, spo2 = series(messages)
    assert times_s[spo2.argmin()] == pytest.approx(850, abs=1)
    assert series(messages, "pulse_bpm")[1][60:].mean() == pytest.approx(66, abs=0.15)
    assert (holes(messages), len(spo2)) == ([], pytest.approx(899, abs=1))


TROUBLES = {
    "overflow": lambda clock, chip: clock.stall(30, 5),
    "brown-out": lambda clock, chip: clock.at(30, chip.brown_out),
    "bus errors": lambda clock, chip: clock.at(30, lambda: setattr(chip, "failures", 3)),
}


@pytest.mark.parametrize("name", TROUBLES)
def test_passing_trouble_is_a_short_gap_that_shifts_nothing(name):
    clock, chip, reader = bench(finger(lambda t_s: np.interp(t_s, (50, 60, 70), (96, 88, 96))), 90)
    TROUBLES[name](clock, chip)
    messages = run(reader, clock)
    ((start_s, end_s),) = holes(messages)
    assert 28 < start_s < end_s < 36
    times_s, spo2 = series(messages)
    assert times_s[np.nanargmin(spo2)] == pytest.approx(60, abs=1)
    assert spo2[times_s < 47] == pytest.approx(96, abs=0.7)
    assert states(messages) == ["online"]


@pytest.mark.parametrize(
    ("switch", "words"),
    [("absent", "no MAX30102 answers"), ("frozen", "takes no samples"), ("daylight", "daylight")],
)
def test_lasting_trouble_is_a_fault_and_mends_unaided(switch, words):
    clock, chip, reader = bench(finger(96), 130)
    clock.at(20, lambda: setattr(chip, switch, True))
    clock.at(80, lambda: setattr(chip, switch, False))
    messages = run(reader, clock)
    assert states(messages) == ["online", "fault", "online"]
    assert words in fault(messages)
    times_s, spo2 = series(messages)
    assert np.isnan(spo2[(times_s > 21) & (times_s < 80)]).all()
    assert spo2[times_s > 105] == pytest.approx(96, abs=0.7)


def test_no_finger_gives_nulls_and_leaves_the_leds_low():
    clock, chip, reader = bench(finger(lambda t_s: np.where((t_s > 20) & (t_s < 80), np.nan, 95)), 100)
    currents = []
    clock.at(75, lambda: currents.extend(chip.registers[12:14]))
    messages = run(reader, clock)
    times_s, spo2 = series(messages)
    assert np.isnan(spo2[(times_s > 20) & (times_s < 80)]).all()
    assert spo2[np.isfinite(spo2)] == pytest.approx(95, abs=0.7)
    assert (states(messages), holes(messages)) == (["online", "fault", "online"], [])
    assert currents == [0x24, 0x24]


@pytest.mark.parametrize("counts", [(20_000, 30_000), (300_000, 900_000), (15_000, 400_000)])
def test_the_leds_are_steered_into_range(counts):
    clock, chip, reader = bench(finger(93, counts=counts), 60)
    messages = run(reader, clock)
    times_s, spo2 = series(messages)
    assert spo2[times_s > 15].mean() == pytest.approx(93, abs=1)
    levels = np.multiply(counts, chip.registers[12:14]) / 0x24 / 0x3FFFF
    assert ((levels > 0.15) & (levels < 0.9)).all()
    assert all(end_s < 15 for _, end_s in holes(messages))


@pytest.mark.parametrize(("colours", "told"), [("auto", 1), ("swapped", 0)])
def test_a_board_with_its_colours_exchanged(colours, told):
    light = finger(lambda t_s: np.interp(t_s, (60, 80, 100), (96, 72, 96)))
    clock, _, reader = bench(lambda t_s: light(t_s)[:, ::-1], 110, options={"colours": colours})
    messages = run(reader, clock)
    spo2 = series(messages)[1]
    assert (spo2[0], spo2.min()) == pytest.approx((96, 73), abs=1)
    assert [notice.text for notice in only(Notice, messages)].count(ppg.SWAPPED_NOTICE) == told


def test_a_very_deep_desaturation_is_not_taken_for_exchanged_colours():
    clock, _, reader = bench(finger(lambda t_s: np.interp(t_s, (70, 90), (96, 60))), 140)
    assert series(run(reader, clock))[1][-40:] == pytest.approx(60, abs=1.5)


@pytest.mark.parametrize(("part", "words"), [(0x11, "is a MAX30100"), (0x42, "part ID 0x42")])
def test_another_part_is_named_and_left_alone(part, words):
    clock, chip, reader = bench(finger(), 60, part=part)
    (finding,) = reader.check(clock)
    assert (finding.ok, finding.cure) == (False, "use a MAX30102")
    assert words in finding.text
    assert not any(chip.registers[1:255])


@pytest.mark.parametrize("spo2_pct", [97, np.nan])
def test_check_waits_for_a_pulse_and_lets_go(spo2_pct):
    clock, chip, reader = bench(finger(spo2_pct), 600)
    (finding,) = reader.check(clock)
    assert finding.ok == (spo2_pct == 97)
    assert (chip.is_open, chip.registers[9], clock.stopped) == (False, 0x80, False)


@pytest.mark.parametrize(("curve", "expected"), [("linear-110", 93.1), ([0, -30, 105], 84.7)])
def test_the_curve_is_a_setting(curve, expected):
    clock, _, reader = bench(finger(90), 20, options={"curve": curve})
    assert series(run(reader, clock))[1].mean() == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("curve", ["best", [0, 25, 70], [0, 0, 97], [0, float("nan"), 100], [1, 2]])
def test_a_senseless_curve_is_refused(curve):
    with pytest.raises(msgspec.ValidationError, match="curve"):
        msgspec.convert({"curve": curve}, OximeterOptions)


def test_the_default_curve_has_the_least_error(data, capsys):
    ratios, references = measure_clips(data / "devices/max30102/hypoxia-clips.csv", 64)
    errors = {
        n: np.sqrt(np.mean((ppg.saturation_pct(ratios, c) - references) ** 2)) for n, c in ppg.CURVES.items()
    }
    assert min(errors, key=errors.get) == ppg.DEFAULT_CURVE
    assert errors[ppg.DEFAULT_CURVE] < 3.7
    evaluate()
    assert "58 of 58" in capsys.readouterr().out


@pytest.mark.parametrize("content", ["", "a,b\n1,2\n", "clip,reference_spo2,red,ir\nx,97,1,oops\n", None])
def test_evaluate_refuses_bad_clips(tmp_path, content):
    path = tmp_path / "clips.csv"
    if content is not None:
        path.write_text(content)
    with pytest.raises(InputError, match=r"clips\.csv"):
        evaluate(path)
