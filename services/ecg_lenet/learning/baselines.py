"""The publication's four classical baselines.

It does not list its features, so these are the usual measures of heart-rate variability: twelve of the
intervals and, where there is a waveform, six of the R amplitudes.
The classifiers keep scikit-learn's settings.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ecg_lenet.beats import BeatSeries
from ecg_lenet.learning.lenet import describe_minutes
from ecg_lenet.published import RATE_HZ, SAMPLES
from eupnea.arrays import Floats
from eupnea.learning.beat_data import LabelledBeats

#: Very low, low and high frequencies.
BANDS_HZ = ((0.003, 0.04), (0.04, 0.15), (0.15, 0.4))
#: NN50 and pNN50 count the steps between intervals that are larger than this.
LARGE_STEP_S = 0.05


def features(window: BeatSeries) -> list[float]:
    steps_s = np.diff(window.rr_s)
    large = np.abs(steps_s) > LARGE_STEP_S
    mean_bpm = np.mean(60 / window.rr_s)
    sdnn_s, rmssd_s = window.rr_s.std(), np.sqrt(np.mean(steps_s**2))
    values = [window.rr_s.mean(), mean_bpm, sdnn_s, rmssd_s, large.sum(), large.mean()]
    values += _band_powers(window.times_s, window.rr_s)
    if np.isfinite(window.amplitudes_uv).all():
        values += _band_powers(window.times_s, window.amplitudes_uv)
    return [float(value) for value in values]


def baseline_predictions(
    training: Sequence[LabelledBeats], test: Sequence[LabelledBeats]
) -> Iterator[tuple[str, dict[str, Floats]]]:
    """Each baseline's name and its score for each test minute, with 0.5 as the threshold."""
    from scipy.special import expit
    from sklearn.linear_model import LogisticRegression
    from sklearn.neighbors import KNeighborsClassifier
    from sklearn.neural_network import MLPClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import MinMaxScaler
    from sklearn.svm import SVC

    described = {night.name: describe_minutes(night, features) for night in (*training, *test)}
    rows = [row for night in training for row in described[night.name][1]]
    labels = np.concatenate([night.labels[described[night.name][0]] for night in training])
    classifiers = {
        "SVM": SVC(),
        "k-NN": KNeighborsClassifier(),
        "Logistic regression": LogisticRegression(max_iter=1000),
        "MLP": MLPClassifier(max_iter=1000, random_state=0),
    }
    for name, classifier in classifiers.items():
        fitted = make_pipeline(MinMaxScaler(), classifier).fit(rows, labels)
        predicted = {night.name: np.full(night.labels.size, np.nan) for night in test}
        for night in test:
            minutes, inputs = described[night.name]
            if minutes:
                predicted[night.name][minutes] = (
                    expit(fitted.decision_function(inputs))
                    if name == "SVM"
                    else fitted.predict_proba(inputs)[:, 1]
                )
        yield name, predicted


def _band_powers(times_s: Floats, values: Floats) -> list[float]:
    """Each band's share of the power, the ratio of low to high, and their shares of the two together."""
    series = np.interp(np.arange(SAMPLES) / RATE_HZ, times_s, values / values.mean())
    power = np.abs(np.fft.rfft((series - series.mean()) * np.hanning(SAMPLES))) ** 2
    frequencies_hz = np.fft.rfftfreq(SAMPLES, 1 / RATE_HZ)
    very_low, low, high = (
        power[(frequencies_hz >= a) & (frequencies_hz < b)].sum() + 1e-9 for a, b in BANDS_HZ
    )
    total = very_low + low + high
    return [
        very_low / total,
        low / total,
        high / total,
        np.log(low / high),
        low / (low + high),
        high / (low + high),
    ]
