"""Where two analyses of the same night differ."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

import msgspec
from msgspec import Struct

from eupnea.messages import SnoreEvent, Summary
from eupnea.messages.bands import APNEA_THRESHOLD


class Difference(Struct, frozen=True):
    """A figure of the summary, named by its path."""

    name: str
    a: str | float | None
    b: str | float | None


class Stretch(Struct, frozen=True):
    """Consecutive minutes or hours that the variants call differently."""

    track: str
    t_s: float
    duration_s: float
    a: str
    b: str


class Comparison(Struct, frozen=True):
    figures: list[Difference]
    stretches: list[Stretch]
    snores_only_a: list[SnoreEvent]
    snores_only_b: list[SnoreEvent]


def compare_summaries(a: Summary, b: Summary) -> Comparison:
    figures_a, figures_b = dict(_figures(a)), dict(_figures(b))
    calls_a, calls_b = dict(_calls(a)), dict(_calls(b))
    snores_a, snores_b = (summary.snoring.events if summary.snoring else [] for summary in (a, b))
    stretches: list[Stretch] = []
    for key in sorted(calls_a.keys() | calls_b.keys()):
        track, t_s, length_s = key
        pair = calls_a.get(key, "unknown"), calls_b.get(key, "unknown")
        if pair[0] == pair[1]:
            continue
        last = stretches[-1] if stretches else None
        if last and (last.track, last.t_s + last.duration_s, last.a, last.b) == (track, t_s, *pair):
            stretches[-1] = Stretch(track, last.t_s, last.duration_s + length_s, *pair)
        else:
            stretches.append(Stretch(track, t_s, length_s, *pair))
    return Comparison(
        figures=[
            Difference(name, figures_a.get(name), figures_b.get(name))
            for name in figures_a | figures_b
            if figures_a.get(name) != figures_b.get(name)
        ],
        stretches=stretches,
        snores_only_a=_unmatched(snores_a, snores_b),
        snores_only_b=_unmatched(snores_b, snores_a),
    )


def _figures(summary: Summary) -> Iterator[tuple[str, Any]]:
    for section in ("screening", "oximetry", "heart", "snoring", "methods"):
        for name, value in (msgspec.to_builtins(getattr(summary, section)) or {}).items():
            if isinstance(value, str | int | float) and name != "headline":
                yield f"{section}.{name}", value
    if summary.snoring:
        yield "snoring.snores", len(summary.snoring.events)


def _calls(summary: Summary) -> Iterator[tuple[tuple[str, float, float], str]]:
    for minute in summary.minutes:
        for track, probability in (
            ("oximetry", minute.oximetry),
            ("heart", minute.heart),
            ("fused", minute.apnea),
        ):
            if probability is not None:
                yield (track, minute.t_s, 60.0), "apnea" if probability >= APNEA_THRESHOLD else "no apnea"
    for hour in summary.hours:
        yield ("severity", hour.t_s, 3600.0), hour.category


def _unmatched(snores: list[SnoreEvent], others: list[SnoreEvent]) -> list[SnoreEvent]:
    """The snores that overlap none of the others. Both lists are in time order."""
    ends_s = [other.t_s + other.duration_s for other in others]
    return [
        snore
        for snore in snores
        if (index := bisect_left(ends_s, snore.t_s)) == len(others)
        or others[index].t_s > snore.t_s + snore.duration_s
    ]
