"""Reading and checking a file of fuzzy sets and rules."""

import itertools
import math
import tomllib
from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct

from eupnea.errors import InputError
from eupnea.text.decoding import decode_text

PUBLISHED = Path(__file__).with_name("rules.toml")

#: The inputs, with their names in a sentence.
INPUTS = {"spo2": "SpO2", "index": "snoring index", "intensity": "intensity"}

Grade = Literal["normal", "mild", "moderate", "severe", "critical"]
#: Left foot, peak and right foot.
Triangle = tuple[float, float, float]
#: A narrower set of severity would have too few points of the engine's universe for a centroid.
_NARROWEST = 0.01


class Rule(Struct, kw_only=True, frozen=True, forbid_unknown_fields=True):
    spo2: str | None = None
    index: str | None = None
    intensity: str | None = None
    severity: Grade

    @property
    def conditions(self) -> dict[str, str]:
        """The set that the rule asks of each input that it names."""
        return {name: term for name in INPUTS if (term := getattr(self, name)) is not None}


class Rulebook(Struct, kw_only=True, frozen=True, forbid_unknown_fields=True):
    """Triangular sets, each input's from mildest to worst, and the rules that join them."""

    rules: list[Rule]
    spo2: dict[str, Triangle]
    index: dict[str, Triangle]
    intensity: dict[str, Triangle]
    severity: dict[Grade, Triangle]

    def sets(self, name: str) -> dict[str, Triangle]:
        sets: dict[str, Triangle] = getattr(self, name)
        return sets


def read_rulebook(path: Path) -> Rulebook:
    """The rulebook at `path`, refused if any input could leave it without an answer."""
    try:
        text = decode_text(path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(f"{path}: cannot read the rules: {error.strerror}") from error
    try:
        book = msgspec.convert(tomllib.loads(text), Rulebook)
        _check_sets(book)
        _check_rules(book)
    except (ValueError, msgspec.ValidationError) as error:
        raise InputError(f"{path}: {error}") from error
    return book


def _check_sets(book: Rulebook) -> None:
    for name in (*INPUTS, "severity"):
        if not book.sets(name):
            raise ValueError(f"[{name}] has no sets")
        for term, (left, peak, right) in book.sets(name).items():
            if not (left <= peak <= right and 0 < right - left < math.inf):
                raise ValueError(f"{name}.{term} must be [left foot, peak, right foot], in rising order")
            if name == "severity" and (left < 0 or right > 1 or right - left < _NARROWEST):
                raise ValueError(
                    f"severity.{term} must lie between 0 and 1, and be {_NARROWEST} wide or more"
                )
    for name in INPUTS:
        sets = book.sets(name)
        peaks = {term: peak for term, (_, peak, _) in sets.items()}
        for lower, upper in itertools.pairwise(sorted(sets, key=lambda term: peaks[term])):
            _, _, lower_ends = sets[lower]
            upper_begins, _, _ = sets[upper]
            if lower_ends <= upper_begins:
                raise ValueError(f"{name}.{lower} and {name}.{upper} must overlap")


def _check_rules(book: Rulebook) -> None:
    conditions = [rule.conditions for rule in book.rules]
    for number, (rule, asked) in enumerate(zip(book.rules, conditions, strict=True), 1):
        for name, term in (*asked.items(), ("severity", rule.severity)):
            if term not in book.sets(name):
                raise ValueError(f'rule {number} names the {name} set "{term}", which is not defined')
    for terms in itertools.product(*(book.sets(name) for name in INPUTS)):
        case = dict(zip(INPUTS, terms, strict=True))
        if not any(asked.items() <= case.items() for asked in conditions):
            raise ValueError("no rule covers " + ", ".join(f"{name} {term}" for name, term in case.items()))
