"""Heart signals for tests, and the service's answers to them."""

from functools import cache
from itertools import pairwise

import numpy as np

from ecg_lenet.service import EcgLenet, EcgLenetOptions
from eupnea.messages import Ecg, HeartMinute, HeartTotals, NightStart, RrIntervals
from eupnea.service import run_alone

#: Where each 20-minute waveform starts in its Apnea-ECG night, in seconds.
EXCERPTS = {"a01": 3600, "a06": 3630}


@cache
def excerpt_uv(data, night):
    """100 Hz samples. Do not change them: they are shared."""
    import edfio

    path = data / "apnea-ecg" / "excerpts" / f"{night}-from-{EXCERPTS[night]}s.edf"
    return edfio.read_edf(path).signals[0].data * 1000


@cache
def published_beats_s(data, record, extension="qrs"):
    import wfdb

    marks = wfdb.rdann(str(data / record), extension)
    return marks.sample[np.isin(marks.symbol, list("NLRAaJVFj"))] / marks.fs


def excerpt_beats_s(data, night):
    times_s = published_beats_s(data, f"apnea-ecg/{night}") - EXCERPTS[night]
    return times_s[(times_s > 0) & (times_s < 1200)]


def ecg(samples_uv, rate_hz=100.0, t_s=0.0):
    return Ecg(t_s=t_s, rate_hz=rate_hz, samples_uv=np.round(samples_uv).astype(int).tolist())


def strap(times_s):
    return RrIntervals(offsets_s=times_s[1:].tolist(), rr_ms=(np.diff(times_s) * 1000).tolist())


def simulated_beats_s(duration_s, bpm=60, seed=0):
    """A calm simulated heart, which follows its breathing and wanders a little."""
    count = int(duration_s * bpm / 60)
    wander = np.convolve(np.random.default_rng(seed).normal(0, 0.06, count), np.ones(12) / 12, "same")
    times_s = np.cumsum(60 / bpm * (1 + 0.03 * np.sin(np.arange(count) * 1.5) + wander))
    return times_s[times_s < duration_s]


def simulated_ecg_uv(beats_s, duration_s, rate_hz=100.0):
    """R, S and T waves as bells, with a little noise."""
    times_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    samples = np.random.default_rng(0).normal(0, 15, times_s.size)
    t_wave_s = 0.28 * np.sqrt(np.median(np.diff(beats_s)))
    for delay_s, width_s, height_uv in ((0, 0.012, 1000), (0.03, 0.012, -300), (t_wave_s, 0.04, 300)):
        nearest = beats_s[np.searchsorted((beats_s[1:] + beats_s[:-1]) / 2, times_s - delay_s)]
        samples += height_uv * np.exp(-0.5 * ((times_s - delay_s - nearest) / width_s) ** 2)
    return samples


def recut(message, rng):
    """The same signal in blocks of random sizes, from one item up."""
    count = len(message.samples_uv if isinstance(message, Ecg) else message.rr_ms)
    cuts = rng.integers(count, size=rng.choice([1, 10, 300]))
    blocks = []
    for a, b in pairwise(sorted({0, count, *cuts.tolist(), *(cuts + 1).tolist()})):
        if isinstance(message, Ecg):
            t_s = message.t_s + a / message.rate_hz
            blocks.append(Ecg(t_s=t_s, rate_hz=message.rate_hz, samples_uv=message.samples_uv[a:b]))
        else:
            first_s = message.offsets_s[a]
            offsets_s = [offset_s - first_s for offset_s in message.offsets_s[a:b]]
            blocks.append(
                RrIntervals(t_s=message.t_s + first_s, offsets_s=offsets_s, rr_ms=message.rr_ms[a:b])
            )
    return blocks


def night_start(*kinds):
    return NightStart(start_utc_s=0, start=None, planned_s=43200, plan={"sensor": [k.kind for k in kinds]})


def service(model="default"):
    return EcgLenet(EcgLenetOptions(model=str(model)))


def analyse(messages, duration_s, model="default"):
    return run_alone(service(model), messages, duration_s)


def only(kind, results):
    return [result for result in results if isinstance(result, kind)]


def apnea(results):
    return np.array([minute.apnea for minute in only(HeartMinute, results)], dtype=float)


def figures(results):
    (totals,) = only(HeartTotals, results)
    return totals.figures
