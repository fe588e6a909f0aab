"""How well the irregularity check tells atrial fibrillation from sinus rhythm, by minute and by night."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ecg_lenet.learning.scoring import analyse
from eupnea.learning.beat_data import BEAT_SYMBOLS, HOLTER_NIGHT_S, LabelledBeats, holter_annotations
from eupnea.learning.datasets import dataset
from eupnea.messages import HeartMinute, HeartTotals
from eupnea.messages.causes import Cause

#: The rhythms in ltafdb's notes that count as fibrillation (1) and as sinus rhythm (0), slow or not.
RHYTHMS = {"(AFIB": 1.0, "(N": 0.0, "(SBR": 0.0}
#: A night is one of fibrillation if that fills this share of its minutes, and one of sinus rhythm under this.
FIBRILLATION_NIGHT_SHARE, SINUS_NIGHT_SHARE = 0.25, 0.05

HEADER = (
    "| Irregularity check | Fibrillation minutes refused | Sinus minutes refused "
    "| Fibrillation nights flagged | Sinus nights flagged |\n|---|---|---|---|---|"
)


def fibrillation_nights(root: Path | None = None) -> list[LabelledBeats]:
    """`ltafdb` from midnight to six. A minute's label is its rhythm: NaN if mixed, other or not noted."""
    nights = []
    for path in sorted(dataset("ltafdb", root).glob("*.atr")):
        times_s, symbols, notes = holter_annotations(path.with_suffix(""))
        changes = np.flatnonzero(np.array(symbols) == "+")
        rhythms = np.array([np.nan, *(RHYTHMS.get(notes[index].strip("\0"), np.nan) for index in changes)])
        each_second = rhythms[np.searchsorted(times_s[changes], np.arange(HOLTER_NIGHT_S))]
        shares = each_second.reshape(-1, 60).mean(axis=1)
        beats_s = times_s[np.isin(symbols, BEAT_SYMBOLS) & (times_s >= 0) & (times_s < HOLTER_NIGHT_S)]
        nights.append(
            LabelledBeats(
                database="ltafdb",
                name=path.stem,
                person=path.stem,
                fold=0,
                times_s=beats_s[1:],
                rr_s=np.diff(beats_s),
                labels=np.where(np.isin(shares, (0, 1)), shares, np.nan),
            )
        )
    return nights


def halves(nights: Sequence[LabelledBeats]) -> tuple[list[LabelledBeats], list[LabelledBeats]]:
    """The nights of every other person, on which the thresholds were chosen, and those of the rest."""
    chosen_on = list(dict.fromkeys(night.person for night in nights))[::2]
    return (
        [night for night in nights if night.person in chosen_on],
        [night for night in nights if night.person not in chosen_on],
    )


def irregularity_row(title: str, nights: Iterable[LabelledBeats], model: str) -> str:
    """A row under `HEADER`. Outside `ltafdb`, every minute is taken for sinus rhythm."""
    in_fibrillation: list[bool] = []
    in_sinus: list[bool] = []
    fibrillation_flags: list[bool] = []
    sinus_flags: list[bool] = []
    for night in nights:
        rhythm = night.labels if night.database == "ltafdb" else np.zeros(night.labels.size)
        results = analyse(night, model)
        minutes = [result for result in results if isinstance(result, HeartMinute)][: rhythm.size]
        refused = np.array([minute.left_out == Cause.IRREGULAR for minute in minutes])
        has_signal = np.array([minute.left_out != Cause.NO_SIGNAL for minute in minutes])
        in_fibrillation += refused[has_signal & (rhythm == 1)].tolist()
        in_sinus += refused[has_signal & (rhythm == 0)].tolist()
        flags = [result.figures.irregular for result in results if isinstance(result, HeartTotals)]
        if np.mean(rhythm == 1) > FIBRILLATION_NIGHT_SHARE:
            fibrillation_flags += flags
        elif np.mean(rhythm == 1) < SINUS_NIGHT_SHARE and np.any(rhythm == 0):
            sinus_flags += flags
    shares = [f"{100 * np.mean(x):.1f} % of {len(x):,}" if x else "" for x in (in_fibrillation, in_sinus)]
    counts = [f"{sum(flags)} of {len(flags)}" if flags else "" for flags in (fibrillation_flags, sinus_flags)]
    return f"| {' | '.join([title, *shares, *counts])} |"
