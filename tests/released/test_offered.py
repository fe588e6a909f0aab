"""What each release offered still imports and runs. A release's folder is never edited."""

import inspect
import subprocess
import sys
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest

from eupnea._moved import MOVED
from tests.support.files import eupnea


def listed(name):
    return [
        line for path in Path(__file__).parent.glob(f"*/{name}") for line in path.read_text().splitlines()
    ]


NAMES = [line for line in listed("offered.txt") if not line.startswith("eupnea ")]
COMMANDS = [line for line in listed("offered.txt") if line.startswith("eupnea ")]


def resolve(line):
    """The object that `module:name(parameters)` names, and those parameters."""
    place, _, parameters = line.removesuffix(")").partition("(")
    module, _, name = place.partition(":")
    return attrgetter(name)(import_module(module)), [each for each in parameters.split(", ") if each]


def takes(function, released):
    """Whether the released parameters come first and in order, and any added since are optional."""
    every = inspect.signature(function).parameters.values()
    named = [each for each in every if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    positional = [each.name for each in named if each.kind is not each.KEYWORD_ONLY]
    kept = [name for name in released if name in positional]
    return (
        set(released) <= {each.name for each in named}
        and positional[: len(kept)] == kept
        and all(each.default is not each.empty for each in named if each.name not in released)
    )


@pytest.mark.parametrize("line", NAMES)
def test_a_released_name_imports_and_takes_its_parameters(line):
    found, parameters = resolve(line)
    assert inspect.isclass(found) or takes(inspect.unwrap(found), parameters)


def test_released_classes_keep_their_constructors_and_methods():
    assert [line for line in listed("members.txt") if not takes(*resolve(line))] == []


@pytest.mark.parametrize("line", COMMANDS, ids=lambda line: line.split()[1])
def test_a_released_command_keeps_its_flags(line):
    _, command, *flags = line.split()
    result = eupnea(command, "--help")
    assert result.returncode == 0, result.stderr
    assert set(flags) <= set(result.stdout.replace(",", " ").split())


@pytest.mark.parametrize(("old", "new"), [row for row in MOVED.items() if ":" in row[0]])
def test_an_old_name_is_the_very_object_of_its_new_one(old, new):
    old_object, new_object = (
        getattr(import_module(place.partition(":")[0]), place.partition(":")[2]) for place in (old, new)
    )
    assert old_object is new_object


@pytest.mark.parametrize(
    "program",
    [
        "from ecg_lenet.night import HeartNight",
        "from night_summary.report import render_night, page; page.render_page",
        "import spectrogram_cnn.training.clips as clips; clips.Clip",
        "import eupnea.store; eupnea.store.Store",
        "from eupnea import journal; journal.Journal",
        "from eupnea.record import *; NightRecord",
    ],
)
def test_an_old_name_may_be_a_programs_first_import(program):
    result = subprocess.run([sys.executable, "-W", "error", "-c", program], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_a_name_that_never_was_is_still_an_error():
    with pytest.raises(ImportError):
        from eupnea.store import Shop  # noqa: F401
    with pytest.raises(ImportError):
        from eupnea.readers.tracks import Walk  # noqa: F401


def test_serving_old_names_imports_nothing_else():
    program = "import eupnea, sys; print(sorted(m for m in sys.modules if m.startswith(('eupnea', 'numpy'))))"
    assert (
        subprocess.check_output([sys.executable, "-c", program], text=True) == "['eupnea', 'eupnea._moved']\n"
    )
