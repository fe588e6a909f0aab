"""fuzzy-severity: a severity for each hour, from its oxygen and its snoring."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from eupnea.messages import MAX_NIGHT_S, Message, NightStart, OximetryMinute, Severity, SnoringMinute
from eupnea.service import Analysis, Options
from fuzzy_severity.hour import HOUR_S, Tally, grade_hour
from fuzzy_severity.rulebook import PUBLISHED, Rulebook, read_rulebook


class FuzzyOptions(Options, kw_only=True, frozen=True):
    rules: Annotated[
        str, Meta(description="Path to your own file of fuzzy sets and rules; empty for the published ones.")
    ] = ""


class FuzzySeverity(Analysis):
    """Grades each hour as soon as every planned input has passed it."""

    inputs = (NightStart, OximetryMinute, SnoringMinute)
    outputs = (Severity,)
    options_type = FuzzyOptions

    def __init__(self, options: FuzzyOptions) -> None:
        super().__init__(options)
        path = Path(options.rules).expanduser()
        self._book = read_rulebook(path) if options.rules else _published()
        origin = f"from {path.name}" if options.rules else "of Barba 2023"
        self.about = f"Mamdani fuzzy system, {len(self._book.rules)} rules {origin}"
        self._open: dict[int, Tally] = defaultdict(Tally)
        #: The end of the latest minute of each kind that is expected.
        self._reached_s = {OximetryMinute.kind: 0.0, SnoringMinute.kind: 0.0}

    def handle(self, message: Message) -> Iterable[Message]:
        if isinstance(message, NightStart):
            self._expect_planned(message)
            return ()
        reached_s = self._reached_s.get(message.kind)
        if reached_s is None or not reached_s <= message.t_s <= MAX_NIGHT_S or message.t_s % 60:
            return ()
        self._reached_s[message.kind] = message.t_s + 60
        tally = self._open[int(message.t_s // HOUR_S)]
        if isinstance(message, OximetryMinute):
            tally.add_oximetry(message)
        elif isinstance(message, SnoringMinute):
            tally.add_snoring(message)
        passed_s = min(self._reached_s.values())
        settled = [hour for hour in self._open if (hour + 1) * HOUR_S <= passed_s]
        results = self._grade(settled, passed_s)
        for hour in settled:
            del self._open[hour]
        return results

    def preview(self) -> Iterable[Message]:
        # Earlier hours too: while one sensor is silent they stay open, and the other's must not wait.
        return self._grade(self._open, max(self._reached_s.values()))

    def finish(self, duration_s: float) -> Iterable[Message]:
        return self._grade(self._open, max(duration_s, *self._reached_s.values()))

    def _expect_planned(self, start: NightStart) -> None:
        """Stop waiting for a kind of minute that no service will send."""
        planned = {kind for kinds in start.plan.values() for kind in kinds}
        expected = [kind for kind in self._reached_s if kind in planned]
        has_begun = any(self._reached_s.values())
        if expected and not has_begun:
            self._reached_s = dict.fromkeys(expected, 0.0)

    def _grade(self, hours: Iterable[int], end_s: float) -> list[Severity]:
        results = []
        for number in sorted(hours):
            t_s = number * HOUR_S
            length_s = min(HOUR_S, end_s - t_s)
            if hour := grade_hour(self._book, self._open[number], t_s, length_s):
                results.append(Severity(t_s=t_s, hour=hour))
        return results


@lru_cache(maxsize=1)
def _published() -> Rulebook:
    return read_rulebook(PUBLISHED)
