"""The spo2-apnea service."""

import copy
from collections.abc import Iterable, Iterator
from typing import Annotated

import numpy as np
from msgspec import Meta

from eupnea.arrays import Floats
from eupnea.messages import Desaturation, Message, Notice, OximetryMinute, OximetryTotals, Spo2
from eupnea.service import Analysis, Options
from spo2_apnea.artefacts import lasting_level
from spo2_apnea.grid import SecondGrid
from spo2_apnea.scorers import DEFAULT, load_scorer
from spo2_apnea.tally import Tally, number
from spo2_apnea.trace import HISTORY_S, LONGEST_PERIOD_S, LOOKAHEAD_S, Trace

#: The most that is measured at once, which bounds the memory that a long block or gap takes.
BATCH_S = 3600


class Spo2ApneaOptions(Options, kw_only=True, frozen=True):
    model: Annotated[
        str,
        Meta(
            description="What scores each minute: context (the default), rule, the published cnn, mlp, "
            "logistic, forest, lssvm-linear, lssvm-rbf, knn or lda, or the path of a .tflite or .skops file."
        ),
    ] = DEFAULT


class Spo2Apnea(Analysis):
    """Oximeter readings in; desaturations, scored minutes and the night's figures out.

    A minute is sent three minutes after its end, because saturation falls well after the event.
    """

    inputs = (Spo2,)
    outputs = (Desaturation, OximetryMinute, OximetryTotals, Notice)
    options_type = Spo2ApneaOptions

    def __init__(self, options: Spo2ApneaOptions) -> None:
        super().__init__(options)
        self._scorer = load_scorer(options.model)
        self.about = (
            "Falls of 3 % for 10 s from the 90th percentile of the last 2 min; "
            f"minutes by {self._scorer.about}"
        )
        self._grid = SecondGrid()
        self._tally = Tally()
        self._sent_s = 0

    def handle(self, message: Message) -> Iterable[Message]:
        if isinstance(message, Spo2):
            self._grid.add(message)
        return self._send_until((self._grid.end_s - LOOKAHEAD_S) // 60 * 60)

    def preview(self) -> Iterable[Message]:
        if not self._grid.end_s:
            return []
        tally = copy.deepcopy(self._tally)
        for trace in self._traces_until(self._grid.end_s):
            tally.add(trace)
        return [OximetryTotals(t_s=float(self._grid.end_s), figures=tally.figures())]

    def finish(self, duration_s: float) -> Iterable[Message]:
        if not self._grid.end_s:
            return []
        return [
            *self._send_until(self._grid.end_s),
            *(Notice(text=text) for text in _cautions(self._tally)),
            OximetryTotals(t_s=duration_s, figures=self._tally.figures()),
        ]

    def _traces_until(self, end_s: int) -> Iterator[Trace]:
        end_s += -end_s % 60
        for from_s in range(self._sent_s, end_s, BATCH_S):
            yield Trace.around(self._grid, range(from_s, min(from_s + BATCH_S, end_s)))

    def _send_until(self, end_s: int) -> list[Message]:
        results: list[Message] = []
        for trace in self._traces_until(end_s):
            results += self._tally.add(trace)
            results += self._minutes(trace)
        self._sent_s = max(self._sent_s, end_s)
        self._grid.forget_before(self._sent_s - HISTORY_S)
        return results

    def _minutes(self, trace: Trace) -> Iterator[OximetryMinute]:
        judged = trace.judged_starts()
        apnea = dict(zip(judged, self._scorer.score(trace, judged), strict=True)) if judged else {}
        lasted = lasting_level(trace.spo2_pct)
        for start in range(trace.minutes.start, trace.minutes.stop, 60):
            minute = slice(start, start + 60)
            probability = apnea.get(start, np.nan)
            yield OximetryMinute(
                t_s=float(trace.first_s + start),
                valid_s=float(60 - np.isnan(trace.spo2_pct[minute]).sum()),
                # A user's model may give anything, NaN included.
                apnea=round(probability, 3) if 0 <= probability <= 1 else None,
                lowest_pct=number(np.fmin.reduce(lasted[minute])),
                spo2_pct=_listed(trace.spo2_pct[minute]),
                pulse_bpm=_listed(trace.pulse_bpm[minute]),
            )


def _listed(values: Floats) -> list[float | None]:
    listed = [value if value == value else None for value in values.tolist()]
    return listed if any(listed) else []


def _cautions(tally: Tally) -> Iterator[str]:
    if tally.spo2.count - tally.detailed_s >= 60:
        yield (
            f"Oxygen readings more than {LONGEST_PERIOD_S:g} s apart cannot show the dips that apnea causes. "
            "They count towards the mean and lowest levels, but were not screened."
        )
    if tally.maybe_stuck:
        yield (
            "The oxygen reading hardly changed at all, which is unusual for a living finger. "
            "If the oximeter was stuck, this result means nothing: check it and record again."
        )
