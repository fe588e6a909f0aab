"""`eupnea nights`: the stored nights, their tags and their trend."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Literal

import typer

from eupnea.cli.common import BedFlag, ConfigFlag, bed_override
from eupnea.cli.output import aligned, print_json
from eupnea.engine.discovery import load_entry
from eupnea.errors import InputError
from eupnea.export.files import write_files
from eupnea.messages.bands import AHI_BANDS
from eupnea.report.trend import (
    COMPARISON_CAVEAT,
    MEASURES,
    Comparison,
    Measure,
    Spread,
    TrendNight,
    compare,
    compare_cpap,
    spread,
    tag_caution,
)
from eupnea.settings import load_settings
from eupnea.storage.cpap import has_cpap_tag
from eupnea.storage.store import Store
from eupnea.storage.stored_night import StoredNight
from eupnea.text.wording import printable, span

_LONGEST_TAG = 60
_BAR_WIDTH = 20


def nights(
    action: Annotated[
        Literal["list", "trend", "tag", "untag"],
        typer.Argument(help="list; trend, which also writes a page; tag; or untag."),
    ] = "list",
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="NIGHT TAG", help='For tag and untag: a name, a date or "last", then tags.'),
    ] = None,
    tag: Annotated[
        list[str] | None, typer.Option(help="Compare nights with and without this tag. Default: each tag.")
    ] = None,
    last: Annotated[int | None, typer.Option(min=1, help="Only this many of the latest nights.")] = None,
    out: Annotated[Path | None, typer.Option(help="The trend page. Default: eupnea-trend.html.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the nights as JSON.")] = False,
    bed: BedFlag = None,
    config: ConfigFlag = None,
) -> None:
    """List the stored nights, tag them, and draw their trend."""
    settings = load_settings(config, bed_override(bed))
    store = Store(settings)
    if action in ("tag", "untag"):
        name, *tags = [*(words or [""]), *(tag or [])]
        if not name or not tags:
            raise InputError(f"give a night and a tag, as in `eupnea nights {action} last alcohol`")
        _retag(store.find(name, settings.bed), tags, adding=action == "tag")
        return
    if words:
        raise InputError(f"{words[0]}: `eupnea nights {action}` takes no night; to compare a tag, use --tag")
    found = [_read(night) for night in store.nights(settings.bed)[-(last or 0) :]]
    tags = _tags_to_compare(found, tag or [])
    if as_json:
        print_json(found)
    elif found:
        print("\n".join([*_table(found), *_medians(found), *_comparisons(found, tags)]))
    else:
        print(f"No nights are stored for {settings.bed}. `eupnea run` and `analyze --save` store them.")
    if others := sorted({night.bed for night in store.nights()} - {settings.bed}):
        print(f"Other beds have nights too (--bed): {printable(', '.join(others))}", file=sys.stderr)
    if found and (out or (action == "trend" and not as_json)):
        path = out or Path("eupnea-trend.html")
        write_files(path.parent, {path.name: load_entry("eupnea.reports", "trend")(found, tags).encode()})
        if not as_json:
            print(f"\nTrend: {printable(str(path.resolve()))}")


def _read(night: StoredNight) -> TrendNight:
    """One damaged night must not hide the others, nor damaged tags their night."""
    overview = night.overview()
    for problem in overview.problems:
        print(f"eupnea: {printable(problem)}", file=sys.stderr)
    if overview.summary is None and night.summary_path.exists():
        return TrendNight(night.night, overview.tags, "damaged")
    return TrendNight.of(night.night, overview.summary, overview.tags)


def _retag(night: StoredNight, tags: Sequence[str], *, adding: bool) -> None:
    kept = {tag.casefold(): tag for tag in night.tags()}
    for tag in (" ".join(tag.split()) for tag in tags):
        if not adding:
            if kept.pop(tag.casefold(), None) is None:
                raise InputError(f"night {night.night} has no tag {tag!r}")
        elif 0 < len(tag) <= _LONGEST_TAG and tag.isprintable():
            kept.setdefault(tag.casefold(), tag)
        else:
            raise InputError(f"{tag!r}: a tag is 1 to {_LONGEST_TAG} printable characters")
    night.set_tags(kept.values())
    print(f"{night.night}: {printable(', '.join(night.tags())) or 'no tags'}")


def _tags_to_compare(found: Sequence[TrendNight], asked: Sequence[str]) -> list[str]:
    known = {tag.casefold(): tag for night in found if not night.simulated for tag in night.tags}
    for tag in asked:
        if tag.casefold() not in known:
            there_are = printable(", ".join(sorted(known.values()))) or "none"
            raise InputError(f"no recorded night has the tag {tag!r}; the tags are: {there_are}")
    # Nights on CPAP are compared with the others in any case.
    return list(asked) or sorted(tag for tag in known.values() if not has_cpap_tag([tag]))


def _table(found: Sequence[TrendNight]) -> Iterator[str]:
    measures = [measure for measure in MEASURES if spread(found, measure)] or [MEASURES[0]]
    drawn = measures[0]
    top = max(AHI_BANDS["severe"], *(drawn.of(night) or 0 for night in found))
    first = ["Night", "Result", "Usable"]
    rows = [[*first, *(measure.short for measure in measures), f"{drawn.short}, 0 to {top:.0f}", "Tags"]]
    for night in found:
        value = drawn.of(night)
        rows.append(
            [
                printable(night.name),
                night.marked_result,
                "" if night.usable_s is None else span(night.usable_s),
                *(_cell(night, measure) for measure in measures),
                "" if value is None else "|" + "#" * round(_BAR_WIDTH * max(value / top, 0)),
                printable(", ".join(night.tags)),
            ]
        )
    yield from aligned(rows, right=range(len(first), len(first) + len(measures)))


def _cell(night: TrendNight, measure: Measure) -> str:
    value = measure.of(night)
    return "-" if value is None else measure.number(value)


def _medians(found: Sequence[TrendNight]) -> Iterator[str]:
    spreads = {measure: spread(found, measure) for measure in MEASURES}
    if rows := [[measure.title, _typical(each, measure)] for measure, each in spreads.items() if each]:
        yield from ["", *aligned([["Median", ""], *rows])]
    if left_out := sum(MEASURES[0].of(night) is None for night in found):
        yield f"{left_out} of {len(found)} nights have no AHI that counts, and are left out of its median."


def _comparisons(found: Sequence[TrendNight], tags: Sequence[str]) -> Iterator[str]:
    if lines := compare_cpap(found):
        yield from _side_by_side("On CPAP", lines)
    for tag in tags:
        if lines := compare(found, tag):
            yield from _side_by_side(f"With {printable(tag)}", lines)
            yield tag_caution(lines) or COMPARISON_CAVEAT


def _side_by_side(heading: str, lines: Sequence[Comparison]) -> Iterator[str]:
    rows = [
        [line.measure.title, _typical(line.tagged, line.measure), _typical(line.others, line.measure)]
        for line in lines
    ]
    yield from ["", *aligned([["Median", heading, "Without"], *rows])]


def _typical(found: Spread | None, measure: Measure) -> str:
    return f"{measure.with_unit(found.median)} ({found.detail})" if found else "no nights"
