from datetime import datetime, time, timedelta

import pytest
import typer
from typer.testing import CliRunner

from eupnea.cli.reading import reads_files
from eupnea.errors import InputError
from eupnea.readers import ReadOptions


@reads_files
def command(name: str, reading: ReadOptions, count: int = 1):
    """A stranger's command."""
    print(repr((name, count, reading)))


def run(*arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout.strip()


def test_a_command_gets_its_own_flags_and_the_reading_ones():
    options = ReadOptions(rate_hz=4.0, offsets_s={"b": -90.0}, on_cpap=True)
    assert run("a", "--count", "2", "--rate", "4", "--offset", "b=-0:01:30", "--cpap") == repr(
        ("a", 2, options)
    )
    assert "A stranger's command." in run("--help")


def test_a_program_may_call_it_with_only_the_flags_that_it_knows(capsys):
    command(name="a", rate_hz=4.0, start=None)
    assert capsys.readouterr().out.strip() == repr(("a", 1, ReadOptions(rate_hz=4.0)))


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("23:10", time(23, 10)),
        ("6:05:30", time(6, 5, 30)),
        ("24:00", time()),
        ("+26:30", timedelta(hours=26.5)),
        ("2026-03-14 23:10", datetime(2026, 3, 14, 23, 10)),
    ],
)
def test_the_ways_to_write_a_moment(text, moment):
    assert run("a", "--to", text) == repr(("a", 1, ReadOptions(to_time=moment)))


@pytest.mark.parametrize("text", ["", "25:00", "23:61", "bedtime", "2026-03-14", "+90"])
def test_a_moment_that_is_none_is_refused(text):
    with pytest.raises(InputError, match=r"--from: .* is not like 23:10"):
        run("a", "--from", text)
