"""One night's beats, a minute at a time, to judged minutes and totals."""

import math
from collections import Counter

import numpy as np

from ecg_lenet.beats import LONGEST_RR_S, BeatSeries, join
from ecg_lenet.rhythm import Obstacle, find_obstacle
from ecg_lenet.scorers import Calibration, Scorer
from eupnea.messages import Heart, HeartMinute

LEAST_VALID_S = 30.0
LEAST_MINUTES_FOR_AHI = 30
#: The rhythm is assessed over this many minutes on either side.
RHYTHM_MINUTES = 1
#: An obstacle is mentioned if it lasts this long, or fills this share of the recording.
NOTABLE_MINUTES, NOTABLE_SHARE = 15, 0.25


class HeartNight:
    """Holds only the minutes that the scorer can still see."""

    def __init__(self, scorer: Scorer, calibration: Calibration | None) -> None:
        self._scorer = scorer
        self._calibration = calibration
        self._recent: dict[int, BeatSeries] = {}
        self._valid_s: list[float] = []
        self._last_beat_s = -math.inf
        self._beats = self._intervals = 0
        self._intervals_s = 0.0
        self._judged = self._usable = 0
        self._probabilities: list[float] = []
        self._obstacles: Counter[Obstacle] = Counter()

    @property
    def minutes(self) -> int:
        """How many have been added."""
        return len(self._valid_s)

    def add(self, beats: BeatSeries) -> list[HeartMinute]:
        """Take the next minute's beats, and return the minutes that now have all their context."""
        minute = self.minutes
        self._valid_s.append(0.0)
        if beats.times_s.size:
            self._recent[minute] = beats
            self._count(beats, minute)
        return (
            self._judge() if self.minutes >= self._judged + self._scorer.judged + self._scorer.after else []
        )

    def finish(self) -> list[HeartMinute]:
        results = []
        while self._judged < self.minutes:
            results += self._judge()
        return results

    def figures(self) -> Heart:
        ahi = None
        # An estimate from the few minutes that an arrhythmia spared would not speak for the night.
        if self._calibration and len(self._probabilities) >= max(LEAST_MINUTES_FOR_AHI, self._usable / 2):
            ahi = round(self._calibration.ahi(float(np.mean(self._probabilities))), 1)
        return Heart(
            valid_s=round(sum(self._valid_s), 1),
            beats=self._beats,
            mean_bpm=round(60 * self._intervals / self._intervals_s, 1) if self._intervals else None,
            ahi_estimate=ahi,
            irregular=self._is_irregular(),
        )

    def warnings(self) -> list[str]:
        if not self._intervals:
            return ["No heartbeats were found in the heart signal. Check the sensor's contact with the skin."]
        least = min(NOTABLE_MINUTES, NOTABLE_SHARE * self._usable)
        return [
            f"Apnea could not be judged from the heart in {count} of {self._usable} minutes: {why.value}"
            for why, count in self._obstacles.items()
            # The summary warns of a whole irregular night, from the figures.
            if count >= least and not (why is Obstacle.IRREGULAR and self._is_irregular())
        ]

    def _is_irregular(self) -> bool:
        return self._obstacles[Obstacle.IRREGULAR] > NOTABLE_SHARE * self._usable

    def _count(self, beats: BeatSeries, minute: int) -> None:
        known = np.isfinite(beats.rr_s)
        self._beats += known.size
        self._intervals += int(known.sum())
        self._intervals_s += float(beats.rr_s[known].sum())
        # A strap's times and intervals disagree a little, which is no loss of signal.
        since_s = np.diff(beats.times_s, prepend=self._last_beat_s)
        unbroken = since_s <= np.minimum(1.5 * beats.rr_s, LONGEST_RR_S)
        covered_s = np.where(unbroken, since_s, np.nan_to_num(beats.rr_s))
        earlier_s = max(float(covered_s[0] - (beats.times_s[0] - minute * 60)), 0.0)
        self._valid_s[minute] += float(covered_s.sum()) - earlier_s
        if minute:
            self._valid_s[minute - 1] += earlier_s
        self._last_beat_s = float(beats.times_s[-1])

    def _judge(self) -> list[HeartMinute]:
        first = self._judged
        self._judged = min(first + self._scorer.judged, self.minutes)
        beats = join(self._recent.values())
        minutes = range(first, self._judged)
        probabilities = np.full(len(minutes), np.nan)
        if max(self._valid_s[first : self._judged]) >= LEAST_VALID_S:
            probabilities = self._scorer.score(beats, first)
        self._recent = {
            m: kept for m, kept in self._recent.items() if m >= self._judged - self._scorer.before
        }
        intervals = beats.intervals()
        return [self._minute(minute, float(probabilities[minute - first]), intervals) for minute in minutes]

    def _minute(self, minute: int, probability: float, intervals: BeatSeries) -> HeartMinute:
        start_s, side_s = minute * 60.0, RHYTHM_MINUTES * 60
        valid_s = min(round(self._valid_s[minute], 1), 60.0)
        apnea = None
        if valid_s >= LEAST_VALID_S:
            self._usable += 1
            if obstacle := find_obstacle(intervals.between(start_s - side_s, start_s + 60 + side_s).rr_s):
                self._obstacles[obstacle] += 1
            elif 0 <= probability <= 1:
                apnea = round(probability, 3)
                self._probabilities.append(apnea)
        rr_s = intervals.between(start_s, start_s + 60).rr_s
        bpm = round(60 / float(rr_s.mean()), 1) if rr_s.size else None
        return HeartMinute(t_s=start_s, valid_s=valid_s, apnea=apnea, bpm=bpm)
