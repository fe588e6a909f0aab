"""Mamdani inference: min for "and", max to join the rules, and the centroid (Barba 2023).

Departures from the publication:

- It prints rule 65 as giving "severe", which makes critical unreachable. Its text and results say critical.
- It names two SpO2 sets "critical". Its rules call the milder one "low".
- As printed, no rule fires at an index of 50 or more. Here the sets at both ends of an input are shoulders.
- It does not say how a value becomes a category. Here it is the set with the highest membership.
- Its table of results does not follow from its rules in 9 of 19 rows. The rules are followed.
- It has no missing inputs. Here the mildest set stands in for one, which gives a lower bound.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from eupnea.messages import FiredRule
from fuzzy_severity.rulebook import INPUTS, Grade, Rule, Rulebook, Triangle
from fuzzy_severity.skfuzzy_functions import centroid, trimf

_UNIVERSE = np.linspace(0, 1, 1001)
_RULES_NAMED = 3


@dataclass(frozen=True)
class Inference:
    """A severity from 0 to 1, its category, and the rules that fired most."""

    severity: float
    category: Grade
    rules: list[FiredRule]


def infer(book: Rulebook, *, spo2: float | None, index: float | None, intensity: float | None) -> Inference:
    """Grade a lowest SpO2 in %, snoring episodes an hour and a snore level in dB SPL; None is missing."""
    values = {"spo2": spo2, "index": index, "intensity": intensity}
    degrees = {name: _fuzzify(book.sets(name), value) for name, value in values.items()}
    fired = []
    output = np.zeros_like(_UNIVERSE)
    for number, rule in enumerate(book.rules, 1):
        strength = min((degrees[name][term] for name, term in rule.conditions.items()), default=1.0)
        if strength > 0:
            consequent = trimf(_UNIVERSE, book.severity[rule.severity])
            output = np.fmax(output, np.fmin(strength, consequent))
            fired.append(FiredRule(number=number, text=_in_words(rule, values), strength=round(strength, 3)))
    severity = float(centroid(_UNIVERSE.tolist(), output.tolist()))
    # Reversed, so that a tie goes to the worse category.
    category = max(reversed(book.severity), key=lambda grade: _degree(book.severity[grade], severity))
    fired.sort(key=lambda rule: (-rule.strength, -rule.number))
    return Inference(severity, category, fired[:_RULES_NAMED])


def _fuzzify(sets: Mapping[str, Triangle], value: float | None) -> dict[str, float]:
    """The value's degree of membership in each set."""
    if value is None:
        mildest = next(iter(sets), None)
        return {term: float(term == mildest) for term in sets}
    peaks = [peak for _, peak, _ in sets.values()]
    degrees = {}
    for term, triangle in sets.items():
        _, peak, _ = triangle
        on_left_shoulder = peak == min(peaks) and value <= peak
        on_right_shoulder = peak == max(peaks) and value >= peak
        degrees[term] = 1.0 if on_left_shoulder or on_right_shoulder else _degree(triangle, value)
    return degrees


def _degree(triangle: Triangle, value: float) -> float:
    return float(trimf(np.array([value], dtype=float), triangle)[0])


def _in_words(rule: Rule, values: Mapping[str, float | None]) -> str:
    clauses = [f"{INPUTS[name]} {term}" for name, term in rule.conditions.items() if values[name] is not None]
    if len(clauses) < len(rule.conditions):
        clauses.append("the rest taken as mildest")
    return f"{', '.join(clauses) or 'always'}: {rule.severity}"
