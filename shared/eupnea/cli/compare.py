"""`eupnea compare`."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from eupnea.cli.common import BedFlag, ConfigFlag, bed_override
from eupnea.cli.output import print_json
from eupnea.cli.reading import reads_files
from eupnea.cli.subject import SubjectArgument, load_subject
from eupnea.engine.discovery import enabled_services, service_names
from eupnea.engine.pipeline import analyze_recording
from eupnea.engine.plan import REPLAY, make_plan
from eupnea.errors import InputError
from eupnea.messages import Audio, Summary
from eupnea.messages.recording import Recording
from eupnea.readers import ReadOptions
from eupnea.settings import Settings, load_settings
from eupnea.settings.file import merge, nested
from eupnea.study.comparison import Comparison, Difference, Stretch, compare_summaries
from eupnea.text.wording import clock

_LISTED = 25
_CHANGE = "SERVICE.KEY=VALUE"


@reads_files
def compare(
    reading: ReadOptions,
    subject: SubjectArgument = None,
    changes_a: Annotated[
        list[str] | None,
        typer.Option("--a", "-a", metavar=_CHANGE, help="Variant A. Default: your settings."),
    ] = None,
    changes_b: Annotated[
        list[str] | None,
        typer.Option("--b", "-b", metavar=_CHANGE, help="Variant B. Default: the shadows in your settings."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every difference as JSON.")] = False,
    config: ConfigFlag = None,
    bed: BedFlag = None,
) -> None:
    """Run a night through two variants and show where they differ: -b ecg-lenet.model=published."""
    settings = load_settings(config, bed_override(bed))
    tables_a = _tables(changes_a or [])
    tables_b = _tables(changes_b) if changes_b else _shadows(settings)
    if not tables_b:
        raise InputError("nothing to compare with; give variant B, as in: -b ecg-lenet.model=published")
    variants = [_variant(settings, tables) for tables in (tables_a, tables_b)]
    recording = load_subject(subject, reading, settings)
    _check_reach(recording, variants, {*tables_a, *tables_b})
    a, b = (analyze_recording(recording, variant).summary for variant in variants)
    comparison = compare_summaries(a, b)
    if as_json:
        print_json(comparison)
    else:
        print("\n".join(_describe(comparison, a)))


def _tables(changes: list[str]) -> dict[str, Any]:
    tables = []
    for change in changes:
        key, equals, value = change.partition("=")
        keys = key.removeprefix("services.").split(".")
        if not equals or len(keys) != 2:
            raise InputError(f"{change!r} is not like ecg-lenet.model=published")
        # A file named on the command line is found from here, not from the settings file.
        tables.append(nested(keys, str(Path(value).absolute()) if Path(value).is_file() else value))
    return merge(*tables)


def _shadows(settings: Settings) -> dict[str, Any]:
    return {
        spec.name: settings.services[spec.name]["shadow"]
        for spec in enabled_services(settings)
        if spec.shadow
    }


def _variant(settings: Settings, changes: dict[str, Any]) -> Settings:
    services = {}
    for name in {*service_names(settings), *changes}:
        change = changes.get(name, {})
        # Another class has other options.
        table = {} if "class" in change else settings.services.get(name, {})
        services[name] = {key: value for key, value in (table | change).items() if key != "shadow"}
    return msgspec.structs.replace(settings, services=services)


def _check_reach(recording: Recording, variants: list[Settings], changed: set[str]) -> None:
    """Two variants of a service that does not run would agree, and mean nothing."""
    enabled = [enabled_services(variant) for variant in variants]
    plans = [make_plan({REPLAY: recording.kinds}, specs) for specs in enabled]
    if idle := sorted(changed - {name for plan in plans for name in plan}):
        classes = [spec.cls for specs in enabled for spec in specs if spec.name == idle[0]]
        hears = any(Audio in getattr(cls, "inputs", ()) for cls in classes)
        hint = ". Audio is never stored: compare snores on files" if hears else ""
        raise InputError(f"{idle[0]} has no input in this night{hint}")


def _describe(comparison: Comparison, night: Summary) -> Iterator[str]:
    if comparison == Comparison([], [], [], []):
        yield "The variants agree on every figure, minute, hour and snore."
    yield from _describe_figures(comparison.figures)
    if comparison.stretches:
        yield from _describe_stretches(comparison.stretches, night)
    for name, snores in (("A", comparison.snores_only_a), ("B", comparison.snores_only_b)):
        if snores:
            times = [clock(night, snore.t_s, seconds=True) for snore in snores[:_LISTED]]
            if len(snores) > _LISTED:
                times.append("...")
            yield f"\n{len(snores)} snores heard by {name} alone: {', '.join(times)}"


def _describe_figures(differences: list[Difference]) -> Iterator[str]:
    methods = [each for each in differences if each.name.startswith("methods.")]
    for method in methods:
        yield f"{method.name.removeprefix('methods.')}\n  A: {method.a}\n  B: {method.b}"
    if figures := [each for each in differences if each not in methods]:
        yield f"\n{'Figure':<32}{'A':>14}{'B':>14}"
        yield from (f"{figure.name:<32}{figure.a!s:>14}{figure.b!s:>14}" for figure in figures)


def _describe_stretches(stretches: list[Stretch], night: Summary) -> Iterator[str]:
    minutes = Counter[str]()
    for stretch in stretches:
        minutes[stretch.track] += round(stretch.duration_s / 60)
    yield "\nMinutes called differently: " + ", ".join(f"{track} {n}" for track, n in minutes.items())
    longest = sorted(stretches, key=lambda stretch: -stretch.duration_s)[:_LISTED]
    for each in sorted(longest, key=lambda stretch: stretch.t_s):
        when = f"{clock(night, each.t_s)} for {each.duration_s / 60:3.0f} min"
        yield f"  {when}  {each.track:<9} A: {each.a:<9} B: {each.b}"
    if len(stretches) > _LISTED:
        yield f"  and {len(stretches) - _LISTED} shorter stretches; --json lists all"
