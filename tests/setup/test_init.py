import re
import shutil
import tomllib
from pathlib import Path

import pytest

from eupnea.cli.init import init
from eupnea.engine.discovery import enabled_services, find_service, service_names
from eupnea.errors import InputError
from eupnea.settings import load_settings
from eupnea.setup.accounts import missing_secrets
from eupnea.setup.template import settings_text

SETTINGS, SECRETS = Path("eupnea.toml"), Path("secrets")


def contents(folder=SECRETS):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def options_of(settings):
    specs = (find_service(settings, name) for name in service_names(settings))
    return re.sub(r"0x[0-9a-f]+", "", repr([settings.night, settings.mqtt, settings.audio, *specs]))


def test_each_commented_default_is_the_true_one():
    SETTINGS.write_text(settings_text())
    defaults = options_of(load_settings())
    SETTINGS.write_text(re.sub(r"(?m)^# (\w+ = (?!\.\.\.))", r"\1", settings_text()))
    assert tomllib.loads(SETTINGS.read_text())["night"]["start"] == "21:00"
    assert options_of(load_settings()) == defaults


def test_secrets_are_private_random_and_never_printed(tmp_path, capsys):
    init()
    init(config=tmp_path / "other" / "eupnea.toml")
    ours, theirs = contents(), contents(tmp_path / "other" / "secrets")
    secret = [name for name in ours if name not in (".gitignore", "broker-acl")]
    assert SECRETS.stat().st_mode & 0o777 == 0o700
    assert {(SECRETS / name).stat().st_mode & 0o777 for name in secret} == {0o600}
    assert len({each[name] for name in secret for each in (ours, theirs)}) == 2 * len(secret)
    shown = capsys.readouterr().out + SETTINGS.read_text()
    assert [name for name in secret if ours[name].decode().strip() in shown] == []
    assert ours[".gitignore"] == b"*\n"


def test_running_it_again_changes_only_what_is_named():
    init(sensors="oximeter", timezone="Europe/Madrid")
    SETTINGS.write_text(SETTINGS.read_text().replace('# start = "21:00"', 'start = "22:15"  # später'))
    before, secrets = SETTINGS.read_text(), contents()
    init()
    assert (SETTINGS.read_text(), contents()) == (before, secrets)

    init(sensors="heart, microphone", bed="attic")
    settings = load_settings()
    assert (settings.bed, settings.night.timezone) == ("attic", "Europe/Madrid")
    assert {"ecg-reader", "mic-capture", "oximeter-reader"} - {
        s.name for s in enabled_services(settings)
    } == {"oximeter-reader"}
    assert 'start = "22:15"  # später' in SETTINGS.read_text()
    assert contents() == secrets


def test_a_deleted_password_is_made_anew_and_a_new_name_keeps_the_authority():
    init()
    before = contents()
    (SECRETS / "mqtt-operator").unlink()
    init(name=["pi.example"])
    changed = {name for name, content in contents().items() if content != before[name]}
    assert changed == {"mqtt-operator", "broker-passwords", "broker.crt"}


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ({"sensors": "oximeter,radar"}, "radar"),
        ({"bed": "my bed", "sensors": "heart"}, "my bed"),
        ({"beds": "a,b/c"}, "b/c"),
        ({"timezone": "Mars/Olympus"}, "Mars/Olympus"),
        ({"server": "http://pi"}, "http://pi"),
        ({"name": ["two words"]}, "two words"),
    ],
)
def test_a_bad_flag_is_named_and_spoils_nothing(flags, named):
    SETTINGS.write_text('bed = "attic"\n')
    with pytest.raises(InputError, match=named):
        init(**flags)
    assert SETTINGS.read_text() == 'bed = "attic"\n'


def test_a_sensor_machine_makes_none_of_the_servers_secrets_and_asks_for_its_own_alone(tmp_path, capsys):
    init(config=tmp_path / "server" / "eupnea.toml", docker=True)
    assert (tmp_path / "server" / ".profiles").read_text() == "analysis,server\n"

    init(server="server.example", sensors="microphone")
    wanted = missing_secrets(load_settings())
    assert set(wanted) == {
        "mqtt-operator",
        "mqtt-mic-capture",
        "broker-ca.crt",
        "audio-client.key",
        "audio-server.key",
    }
    assert " ".join(wanted) in capsys.readouterr().out
    assert set(contents()) == {".gitignore", "web-password"}  # its own page has a password of its own

    for name in wanted:
        shutil.copy(tmp_path / "server" / "secrets" / name, SECRETS)
    init(docker=True)
    assert Path(".profiles").read_text() == "microphone\n"
    mqtt = load_settings().mqtt
    assert (mqtt.host, mqtt.port, mqtt.tls) == ("server.example", 8883, True)
