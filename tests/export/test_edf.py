from collections import Counter
from datetime import UTC, datetime

import edfio
import numpy as np
import pytest

from eupnea.engine.pipeline import analyze_recording
from eupnea.export.edf import edf_file
from eupnea.messages import Desaturation, Ecg, SnorePause
from eupnea.messages.analysed import AnalysedNight
from eupnea.settings import Settings
from eupnea.simulation import simulate_night
from tests.support.report_nights import record, recording


def test_edfio_reads_back_the_signals_events_and_gaps():
    night = record()
    edf = edfio.read_edf(edf_file(night))
    assert (edf.reserved, edf.duration, edf.startdatetime) == ("EDF+C", 7200, datetime(2026, 1, 10, 22, 30))
    assert edf.labels == ("SpO2", "Pulse", "Heart rate", "Apnea prob")
    assert "simulated" in edf.local_recording_identification
    spo2_pct = edf.get_signal("SpO2").data
    assert np.count_nonzero(spo2_pct) == night.summary.oximetry.valid_s
    assert spo2_pct[spo2_pct > 0].mean() == pytest.approx(night.summary.oximetry.mean_pct, abs=0.01)
    counts = Counter(note.text.split()[0] for note in edf.annotations)
    assert counts["Desaturation"] == len(night.of(Desaturation)) > 20
    assert counts["Snore"] == len(night.summary.snoring.events)
    assert counts["Snoring"] == len(night.of(SnorePause))
    assert counts["Severity"] == 2
    assert (1200, 300, "No signal: Sound") in edf.annotations
    assert any(note.text == "No signal: SpO2" and note.duration >= 216 for note in edf.annotations)


def test_an_ecg_keeps_its_samples_and_its_gap():
    blocks = list(simulate_night(0.05, sensors=["ecg"]).messages())
    night = record(0.05, ("oximetry",))
    edf = edfio.read_edf(edf_file(AnalysedNight(night.start, [*night, blocks[0], blocks[2]])))
    assert edf.get_signal("ECG").data[30_000:] == pytest.approx(blocks[2].samples_uv, abs=0.1)
    assert (60, 60, "No signal: ECG") in edf.annotations


def test_an_ecg_at_a_fractional_rate_keeps_its_times():
    samples_uv = [1000 * (i == 12_850) for i in range(20_000)]
    night = record(0.05, ("oximetry",))
    edf = edfio.read_edf(
        edf_file(AnalysedNight(night.start, [*night, Ecg(rate_hz=128.5, samples_uv=samples_uv)]))
    )
    ecg = edf.get_signal("ECG")
    assert ecg.data.argmax() / ecg.sampling_frequency == pytest.approx(100, abs=0.01)


@pytest.mark.parametrize("start", [None, datetime(1975, 1, 1, tzinfo=UTC)])
def test_a_night_of_sound_with_no_date_that_edf_can_hold(start):
    edf = edfio.read_edf(edf_file(analyze_recording(recording(0.1, ["sound"], start=start), Settings())))
    assert edf.local_recording_identification.startswith("Startdate X")
    assert edf.duration == 360
    assert set(edf.get_signal("Apnea prob").data) == {-1}
