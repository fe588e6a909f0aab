"""What `analyze` and `demo` print and write."""

import re
import shutil
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path

import msgspec

from eupnea.engine.discovery import load_entry
from eupnea.export.files import csv_files, summary_json, write_files
from eupnea.messages import Snoring, Summary
from eupnea.messages.analysed import AnalysedNight
from eupnea.text.wording import clock, figure, hour_grade, level_unit, printable, snore_count, span, started

_SNORES_LISTED = 10
_LABEL_WIDTH = 10


def deliver(record: AnalysedNight, out: Path | None, as_json: bool) -> None:
    """Print a night and write its files.

    `out` gets the report, the summary and the tables. Without it the report alone goes to the current
    folder, unless `as_json` asks for nothing but the summary object.
    """
    summary = record.summary
    # Neither may cost the other: a folder that cannot be written, or a pipe that is closed early.
    try:
        report = None if as_json and out is None else _write(record, out)
    finally:
        if as_json:
            print_json(summary)
        else:
            print_summary(summary)
    if report and not as_json:
        print(f"\nReport: {printable(str(report.resolve()))}")
        if out:
            print("Beside it are summary.json and the CSV tables.")


def _write(record: AnalysedNight, out: Path | None) -> Path:
    """Write the night's files, and return the report's path."""
    path = out / "report.html" if out else Path(_report_name(record.summary))
    files = {path.name: load_entry("eupnea.reports", "night")(record).encode(errors="replace")}
    if out:
        files |= {"summary.json": summary_json(record.summary), **csv_files(record)}
    write_files(path.parent, files)
    return path


def print_json(value: object) -> None:
    """JSON is UTF-8, whatever the terminal's encoding."""
    sys.stdout.buffer.write(msgspec.json.encode(value) + b"\n")
    sys.stdout.flush()


def print_summary(summary: Summary) -> None:
    """The night in a screenful."""
    start = started(summary)
    when = f"Night of {start:%Y-%m-%d}, from {start:%H:%M}" if start else "Recording with no clock"
    lines = [f"{'SIMULATED. ' if summary.simulated else ''}{when}, {span(summary.duration_s)}", ""]
    width = max(60, min(shutil.get_terminal_size().columns, 110))
    for label, text in _rows(summary):
        lines += textwrap.wrap(
            printable(text),
            width,
            initial_indent=f"{label:<{_LABEL_WIDTH}}",
            subsequent_indent=" " * _LABEL_WIDTH,
        )
    print("\n".join(lines))


def _rows(summary: Summary) -> Iterator[tuple[str, str]]:
    screening = summary.screening
    yield "Result", f"{screening.category}. {screening.headline}"
    if screening.ahi_estimate is not None:
        likely = " (likely {:.0f} to {:.0f})".format(*screening.ahi_range) if screening.ahi_range else ""
        basis = " and ".join(screening.basis)
        yield "AHI", f"about {screening.ahi_estimate:.1f} an hour{likely}, estimated from {basis}"
    if (oxygen := summary.oximetry) and oxygen.valid_s:
        under_90 = "n/a" if oxygen.t90_s is None else span(oxygen.t90_s)
        levels = f"mean {figure(oxygen.mean_pct, '%', 2)}, lowest {figure(oxygen.min_pct, '%', 0)}"
        yield "Oxygen", f"{levels}, {under_90} under 90 %; {span(oxygen.valid_s)} valid"
        median = f"{figure(oxygen.odi3_median)} and {figure(oxygen.odi4_median)} from a median baseline"
        yield "", f"ODI3 {figure(oxygen.odi3)} and ODI4 {figure(oxygen.odi4)} an hour ({median})"
    elif oxygen:
        yield "Oxygen", "no valid signal"
    if (heart := summary.heart) and heart.valid_s:
        yield (
            "Heart",
            f"mean {figure(heart.mean_bpm, 'bpm', 0)}, {heart.beats} beats; {span(heart.valid_s)} valid",
        )
    elif heart:
        yield "Heart", "no valid signal"
    if summary.snoring:
        yield from _snoring_rows(summary, summary.snoring)
    for position, hour in enumerate(summary.hours):
        reading = "" if hour.lowest_spo2_pct is None else f"SpO2 down to {int(hour.lowest_spo2_pct)} %"
        yield "" if position else "Hours", f"{clock(summary, hour.t_s)}  {hour_grade(hour):<18} {reading}"
    for warning in summary.warnings:
        yield "Warning", warning
    for position, advice in enumerate(screening.advice):
        yield "" if position else "Advice", advice


def _snoring_rows(summary: Summary, snoring: Snoring) -> Iterator[tuple[str, str]]:
    if not snoring.valid_s:
        yield "Snoring", "no valid signal"
        return
    unit = level_unit(summary)
    level = f", mean {snoring.mean_level_db:.1f} {unit}" if snoring.mean_level_db is not None else ""
    yield "Snoring", f"{snore_count(snoring)} snores{level}; {span(snoring.valid_s)} heard"
    yield "", f"{figure(snoring.episodes_per_h)} episodes and {figure(snoring.pauses_per_h)} pauses an hour"
    listed = snoring.events if len(snoring.events) <= 2 * _SNORES_LISTED else snoring.events[:_SNORES_LISTED]
    for position, snore in enumerate(listed):
        at = clock(summary, snore.t_s, seconds=True)
        yield "" if position else "Snores", f"{at}  {snore.duration_s:.1f} s  {snore.level_db:.0f} {unit}"
    if more := len(snoring.events) - len(listed):
        yield "", f"and {more} more: the report draws them all, and --out lists them in snores.csv"


def _report_name(summary: Summary) -> str:
    """One name for each night, so that analysing another does not overwrite this one's report."""
    start = started(summary)
    parts = [f"{start:%Y-%m-%d-%H%M}"] if start else []
    if summary.simulated:
        parts = ["simulated"]
    elif not start and summary.sources:
        parts = re.findall(r"[^\W_]+", summary.sources[0][:50])
    return f"eupnea-report-{'-'.join(parts) or 'night'}.html"
