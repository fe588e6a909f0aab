import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eupnea.errors import InputError
from fuzzy_severity.engine import infer
from fuzzy_severity.rulebook import INPUTS, PUBLISHED, read_rulebook

BOOK = read_rulebook(PUBLISHED)
GRADES = list(BOOK.severity)


@pytest.mark.parametrize(
    ("index", "intensity", "spo2", "severity", "category"),
    [
        (4, 33.82, 99.68, 0.066, "normal"),
        (53, 72.21, 99.37, 0.517, "moderate"),
        (5, 53.34, 85.69, 0.518, "moderate"),
        (24, 37.29, 84.84, 0.676, "severe"),
        (44, 49.39, 86.93, 0.804, "severe"),
        (58, 45.94, 80.51, 0.980, "critical"),
    ],
)
def test_reference_values(index, intensity, spo2, severity, category):
    result = infer(BOOK, spo2=spo2, index=index, intensity=intensity)
    assert result.severity == pytest.approx(severity, abs=0.001)
    assert result.category == category


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_agrees_with_the_control_system_of_scikit_fuzzy():
    from skfuzzy import control, trapmf, trimf

    universe = np.arange(0, 101.0)
    variables = {name: control.Antecedent(universe, name) for name in INPUTS}
    for name, variable in variables.items():
        by_peak = sorted(BOOK.sets(name).items(), key=lambda item: item[1][1])
        for position, (term, (left, peak, right)) in enumerate(by_peak):
            rising = [-2, -2] if position == 0 else [left, peak]
            falling = [102, 102] if position == len(by_peak) - 1 else [peak, right]
            variable[term] = trapmf(universe, rising + falling)
    output = control.Consequent(np.linspace(0, 1, 101), "severity")
    for term, triangle in BOOK.severity.items():
        output[term] = trimf(output.universe, triangle)
    rules = []
    for rule in BOOK.rules:
        condition, *others = (variables[name][term] for name, term in rule.conditions.items())
        for other in others:
            condition &= other
        rules.append(control.Rule(condition, output[rule.severity]))
    system = control.ControlSystemSimulation(control.ControlSystem(rules))
    for spo2, index, intensity in np.random.default_rng(0).uniform((72, 0, 40), (100, 55, 68), (15, 3)):
        system.inputs({"spo2": spo2, "index": index, "intensity": intensity})
        system.compute()
        ours = infer(BOOK, spo2=spo2, index=index, intensity=intensity).severity
        assert ours == pytest.approx(system.output["severity"], abs=0.002)


def test_the_rules_are_the_published_table():
    table = """
        0001 0011 1222 2222
        0011 1111 1222 2233
        1112 1122 2223 3333
        2223 2223 2333 3333 4
    """
    assert "".join(str(GRADES.index(rule.severity)) for rule in BOOK.rules) == "".join(table.split())
    assert BOOK.rules[22].conditions == {"spo2": "reduced", "index": "mild", "intensity": "moderate"}


anything = st.none() | st.floats(allow_nan=False) | st.floats(0, 101) | st.integers(0, 101)


@settings(max_examples=300)
@given(anything, anything, anything)
def test_every_input_has_an_answer_and_its_rules(spo2, index, intensity):
    result = infer(BOOK, spo2=spo2, index=index, intensity=intensity)
    assert 0.06 < result.severity < 1
    strengths = [rule.strength for rule in result.rules]
    assert strengths == sorted(strengths, reverse=True)
    assert strengths[0] > 0.1


def test_a_missing_input_gives_a_lower_bound():
    for spo2, index, intensity in np.random.default_rng(1).uniform((72, 0, 40), (100, 55, 68), (200, 3)):
        values = {"spo2": spo2, "index": index, "intensity": intensity}
        whole = GRADES.index(infer(BOOK, **values).category)
        for lost in (["spo2"], ["intensity"], ["index", "intensity"]):
            assert GRADES.index(infer(BOOK, **values | dict.fromkeys(lost)).category) <= whole, (values, lost)


def test_inference_needs_nothing_that_the_rest_of_scikit_fuzzy_imports():
    program = """
import sys
sys.modules.update(networkx=None, packaging=None, scipy=None)  # importing one now raises
from fuzzy_severity import engine, rulebook, service
book = rulebook.read_rulebook(rulebook.PUBLISHED)
print(engine.infer(book, spo2=86.93, index=44, intensity=49.39).category, "skfuzzy" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "severe False\n"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('{ spo2 = "critical", severity = "critical" },', "", "no rule covers spo2 critical"),
        ('{ spo2 = "critical", severity', '{ spo2 = "awful", severity', 'rule 65 names the spo2 set "awful"'),
        ("severe = [14, 32, 50]", "severe = [30, 32, 50]", "index.moderate and index.severe must overlap"),
        ("low = [87, 90, 93]", "low = [93, 90, 87]", "spo2.low must be"),
        ("low = [87, 90, 93]", "low = [87, nan, 93]", "spo2.low must be"),
        ("critical = [0.95, 1, 1]", "critical = [1, 2, 3]", "between 0 and 1"),
        ("[intensity]", "[loudness]", "loudness"),
        ("rules = [", "rules = ", "line"),
    ],
)
def test_a_faulty_rulebook_is_refused_with_its_cause(tmp_path, old, new, cause):
    path = tmp_path / "mine.toml"
    path.write_text(PUBLISHED.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"mine.toml: .*{cause}"):
        read_rulebook(path)
