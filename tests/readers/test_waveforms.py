"""EDF and WFDB, written by edfio and wfdb."""

import gzip
from datetime import date

import edfio
import numpy as np
import pytest
import wfdb

from eupnea.errors import InputError
from eupnea.messages import Ecg, Spo2
from tests.support.files import START, Read, ecg_mv

SPO2 = 88.0 + np.arange(300) % 11
ECG_MV = ecg_mv(300, 200)


def edf(path, *signals, bdf=False, day=START.date(), **more):  # noqa: B008
    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    made = [
        signal(values, len(values) / 300, label=label, physical_dimension=unit)
        for label, unit, values in signals
    ]
    file(made, recording=edfio.Recording(startdate=day), starttime=START.time(), **more).write(path / "night")
    return path / "night"


@pytest.mark.parametrize("more", [{}, {"bdf": True}, {"data_record_duration": 300}, {"annotations": []}])
def test_edf_and_bdf(tmp_path, more):
    signals = [
        ("EEG O2", "uV", -ECG_MV),
        ("EKG", "mV", ECG_MV),
        ("SpO2", "%", SPO2),
        ("PR", "", SPO2[::2] - 30),
    ]
    read = Read(edf(tmp_path, *signals, **more))
    assert (read.start, read.recording.duration_s, read.warnings) == (START, 300, "")
    assert list(read.readings().values()) == list(SPO2)
    assert list(read.readings("pulse_bpm").values()) == list(np.repeat(SPO2[::2] - 30, 2))
    assert np.abs(read.ecg - ECG_MV * 1000).max() < 1


@pytest.mark.parametrize(("unit", "scale"), [("V", 1e-3), ("uV", 1e3), ("", 1), ("uV", 1), ("mV", 1e3)])
def test_an_ecg_arrives_in_microvolts_even_under_a_wrong_unit(tmp_path, unit, scale):
    assert np.abs(Read(edf(tmp_path, ("ECG", unit, ECG_MV * scale))).ecg - ECG_MV * 1000).max() < 1


def test_a_dead_channel_gives_way_and_a_named_one_wins(tmp_path):
    path = edf(tmp_path, ("ECG1", "mV", ECG_MV * 0), ("ECG2", "mV", ECG_MV), ("X7", "mV", -ECG_MV))
    assert Read(path).ecg.max() > 1000
    assert Read(path, channels=("x7",)).ecg.min() < -1000


def test_unknown_channels_are_listed(tmp_path):
    with pytest.raises(InputError, match=r"'Flow'.*--channel"):
        Read(edf(tmp_path, ("Flow", "l/s", ECG_MV)))


def test_fast_oximetry_is_thinned(tmp_path):
    read = Read(edf(tmp_path, ("SaO2", "%", np.repeat(SPO2, 200))))
    assert list(read.readings().values()) == list(np.repeat(SPO2, 4))


def test_an_edf_gzipped_cut_short_or_anonymised(tmp_path):
    path = edf(tmp_path, ("SpO2", "%", SPO2), day=date(1985, 1, 1))
    path.write_bytes(gzip.compress(path.read_bytes()[:-201]))
    read = Read(path)
    assert list(read.readings().values()) == list(SPO2[:199])
    assert "199 of 300 records" in read.warnings
    assert read.start is None


@pytest.mark.parametrize("form", ["16", "212", "24", "80"])
def test_wfdb_formats(tmp_path, form):
    signals = np.column_stack([np.repeat(SPO2, 200), ECG_MV, -ECG_MV])[:-1]
    signals[30_000:30_400, 1] = np.nan
    names, units = ["SpO2", "MLII", "Resp"], ["%", "mV", "mV"]
    wfdb.wrsamp("a", 200, units, names, signals, fmt=[form] * 3, base_datetime=START, write_dir=str(tmp_path))
    read = Read(tmp_path / "a.dat", tmp_path / "a.hea")
    theirs = wfdb.rdrecord(str(tmp_path / "a")).p_signal[:, 1] * 1000
    assert (read.start, read.recording.kinds, read.warnings) == (START, {Spo2, Ecg}, "")
    assert np.abs(read.ecg - theirs[~np.isnan(theirs)]).max() < 0.51
    assert 152 in [block.t_s for block in read.of(Ecg)]
    assert list(read.readings().values())[::4] == pytest.approx(SPO2, abs=0.1)


def test_wfdb_with_only_annotations(tmp_path):
    (tmp_path / "a.hea").write_text("a 1 250 500000\na.dat 16 200 12 0 0 0 0 ECG\n")
    with pytest.raises(InputError, match="neither its waveform nor"):
        Read(tmp_path / "a.hea")
    samples = np.array([100, 350, 400, 600, 400_000, 400_250])
    wfdb.wrann(
        "a", "qrs", samples, list("NN+VNN"), aux_note=["", "", "(N", "", "", ""], write_dir=str(tmp_path)
    )
    assert Read(tmp_path / "a").beats.tolist() == [[1.4, 1000], [2.4, 1000], [1601, 1000]]
