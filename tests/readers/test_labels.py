"""Tables, EDF and WFDB choose the same signal from the same labels, and check it by its values."""

from datetime import timedelta

import edfio
import numpy as np
import pytest
import wfdb

from eupnea.errors import InputError
from eupnea.messages import Ecg, RrIntervals
from eupnea.readers import plausible
from eupnea.readers.labels import classify
from tests.support.files import START, Read, ecg_mv, write

SECONDS = np.arange(600)
SPO2 = 94.0 + SECONDS // 20 % 4
#: So high that only its label can tell it from a saturation.
PULSE = 84.0 + SECONDS // 7 % 9


def as_table(folder, signals):
    header = ",".join(["time", *(f"{label} ({unit})" if unit else label for label, unit, _ in signals)])
    rows = zip(SECONDS.tolist(), *(values for _, _, values in signals), strict=True)
    lines = (",".join([str(START + timedelta(seconds=t_s)), *map(str, cells)]) for t_s, *cells in rows)
    return write(folder / "a.csv", header, *lines)


def as_edf(folder, signals):
    ranges = {"physical_range": (0, 1000), "digital_range": (0, 10_000)}
    made = [
        edfio.EdfSignal(v, 1, label=label[:16], physical_dimension=unit, **ranges)
        for label, unit, v in signals
    ]
    edfio.Edf(made).write(folder / "a.edf")
    return folder / "a.edf"


def as_wfdb(folder, signals):
    (np.column_stack([values for _, _, values in signals]) * 10).astype("<i2").tofile(folder / "a.dat")
    lines = (f"a.dat 16 10/{unit or 'NU'} 16 0 0 0 0 {label}" for label, unit, _ in signals)
    return write(folder / "a.hea", f"a {len(signals)} 1 600", *lines)


FORMS = pytest.mark.parametrize("save", [as_table, as_edf, as_wfdb])


@pytest.mark.parametrize(
    ("role", "labels"),
    [
        ("spo2", ["SpO2", "%SpO2", "SaO2 X9", "OSat", "O2 Sat", "Pulse Ox", "pulse_oximetry", "NoninSpO2"]),
        (
            "spo2",
            ["SpO2.1s", "Blood oxygen concentration", "血中酸素濃度", "脉搏血氧饱和度", "SpO2 (Pulse Ox)"],
        ),
        ("spo2", ["Pulse oxygen saturation (%)", "SpO2_Value", "Oxygen Level", "Sauerstoffsättigung"]),
        ("spo2", ["ppg_spo2", "SpO2 export", "Oxygen saturation rate"]),
        ("pulse", ["SpO2 Pulse", "SpO2_PR", "SpO2PR", "ECG HR (bpm)", "ECG Heart Rate", "EKG rate", "H.R."]),
        ("pulse", ["SpO2 (bpm)", "Pulse oximeter pulse", "HeartFrequency", "Pulse (1/min)", "Pulse.1s"]),
        ("ecg", ["ECG", "EKG2", "ecg [uV]", "ECG waveform", "ECG amplitude", "MLII", "Lead II", "V5"]),
        ("rr", ["RR", "RR-interval [ms]", "ibi_s", "ECG RR", "RR1", "R-R"]),
        ("other", ["Oxygen Flow (L/min)", "O2 (l/min)", "SpO2 Status", "SpO2 SD", "SPO2Drop", "PulseChange"]),
        ("other", ["Pulse wave", "RR (/min)", "Resp RR", "Tissue saturation", "ECG impedance", "SpO2 Stat"]),
        ("time", ["Time (hr)", "ECG time", "SpO2 timestamp", "sensor timestamp [ns]"]),
    ],
)
def test_what_labels_mean(role, labels):
    assert {label: classify(label).role for label in labels} == dict.fromkeys(labels, role)


@FORMS
@pytest.mark.parametrize(
    "decoy",
    [
        ("SpO2 Pulse", "bpm", PULSE),
        ("SpO2 Pulse", "", PULSE),
        ("SpO2 2", "bpm", PULSE),
        ("ECG HR", "bpm", PULSE),
        ("Oxygen Flow", "L/min", SPO2 * 0 + 2),
        ("Oxygen Conc.", "%", SPO2 * 0 + 93),
        ("Oxygen", "%", SPO2 * 0 + 93),
        ("O2", "%", SPO2 * 0 + 21),
        ("SpO2 Max", "%", SPO2 + 2),
        ("SpO2 raw", "", SPO2 * 7),
        ("SpO2 left", "%", np.where(SECONDS < 200, SPO2 - 3, 0)),
    ],
    ids=lambda decoy: decoy[0],
)
def test_the_best_signal_is_read_and_not_the_first(tmp_path, save, decoy):
    read = Read(save(tmp_path, [decoy, ("SpO2", "%", SPO2)]))
    assert list(read.readings().values()) == SPO2.tolist()
    assert list(read.readings("pulse_bpm").values()) == (PULSE.tolist() if decoy[2] is PULSE else [])


@FORMS
def test_a_choice_between_two_oximeters_is_stated(tmp_path, save):
    read = Read(save(tmp_path, [("SpO2 left", "", SPO2), ("SpO2 right", "", SPO2 - 1)]))
    assert list(read.readings().values()) == SPO2.tolist()
    assert "read from 'SpO2 left', not 'SpO2 right'" in read.warnings


@FORMS
@pytest.mark.parametrize(
    "signal",
    [
        ("SpO2", "%", PULSE - 25),
        ("SpO2", "%", PULSE + SECONDS % 40),
        ("SpO2", "%", np.random.default_rng(0).integers(1, 100, 600).astype(float)),
        ("SpO2 Pulse", "bpm", PULSE),
        ("Oxygen Conc.", "%", SPO2 * 0 + 93),
    ],
    ids=["a low pulse", "a high pulse", "noise", "only a pulse", "only a concentrator"],
)
def test_what_cannot_be_saturation_is_refused(tmp_path, save, signal):
    with pytest.raises(InputError):
        Read(save(tmp_path, [signal]))


@FORMS
def test_the_deepest_dips_and_a_makers_own_code_are_still_saturation(tmp_path, save):
    spo2 = np.where(SECONDS < 400, 500, np.interp(SECONDS % 60, [0, 10, 45, 60], [92, 92, 45, 92]).round())
    assert list(Read(save(tmp_path, [("SpO2", "%", spo2)])).readings().values()) == spo2[400:].tolist()


def test_a_flag_cannot_make_saturation_of_a_pulse(tmp_path):
    signals = [("Pulse", "bpm", PULSE), ("X1", "", PULSE - 25), ("X2", "", SPO2)]
    table, edf = as_table(tmp_path, signals), as_edf(tmp_path, signals)
    for options in ({"columns": ("time", "spo2")}, {"columns": ("time", "-", "spo2")}):
        with pytest.raises(InputError, match=r"a median of (88|63)"):
            Read(table, **options)
    for label in ("Pulse", "X1"):
        with pytest.raises(InputError):
            Read(edf, channels=(label,))
    read = Read(edf, channels=("Pulse", "X2"))
    assert (read.readings()[0], read.readings("pulse_bpm")[0]) == (94, 84)


def test_a_slow_column_named_ecg_does_not_spoil_the_oximetry(tmp_path):
    read = Read(as_table(tmp_path, [("ECG", "", PULSE), ("SpO2", "%", SPO2)]))
    assert list(read.readings().values()) == SPO2.tolist()
    assert "that column was left out" in read.warnings


@pytest.mark.parametrize("rate_hz", [100, 130, 250, 500, 1000])
@pytest.mark.parametrize("options", [{}, {"columns": ("rr",)}], ids=["guessed", "told"])
def test_raw_counts_of_an_ecg_are_not_intervals(tmp_path, rate_hz, options):
    noise = np.random.default_rng(0).normal(0, 1, 20 * rate_hz)
    path = write(tmp_path / "a", *np.rint(950 + 200 * ecg_mv(20, rate_hz) + noise).astype(int))
    with pytest.raises(InputError, match="a waveform, not RR intervals"):
        Read(path, **options)
    assert Read(path, columns=("ecg",), rate_hz=rate_hz).recording.kinds == {Ecg}


def test_a_guess_of_intervals_is_stated(tmp_path):
    read = Read(write(tmp_path / "a", *np.random.default_rng(0).integers(850, 1150, 500)))
    assert read.recording.kinds == {RrIntervals}
    assert "was read as RR intervals" in read.warnings


def test_real_ecgs_and_real_intervals_are_told_apart(data):
    for header in (data / "mitdb").glob("*.hea"):
        counts = wfdb.rdrecord(str(header.with_suffix("")), sampto=21_600, physical=False).d_signal[:, 0]
        assert plausible.may_be_a_waveform(counts.astype(float)), header
    for path in sorted((data / "ucddb").glob("*.rr.csv.gz")):
        rr_ms = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
        assert not plausible.looks_like_ecg(rr_ms), path
        assert not plausible.may_be_a_waveform(rr_ms), path
