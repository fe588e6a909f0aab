import re
from pathlib import Path

import pytest

from eupnea.engine.discovery import enabled_services, find_service
from eupnea.errors import InputError
from eupnea.settings import load_settings
from eupnea.settings.file import set_value

TEXT = '# Chambre à coucher\nbed = "attic"\n\n[night]\nstart = "22:30"\n\n[mqtt]\nport = 1884\n'


def written(text, encoding="utf-8"):
    path = Path("eupnea.toml").absolute()
    path.write_bytes(text.encode(encoding))
    return path


def test_variables_override_the_file_and_flags_override_both(monkeypatch):
    written(TEXT)
    monkeypatch.setenv("EUPNEA_MQTT__PORT", "1885")
    monkeypatch.setenv("EUPNEA_BED", "cellar")
    monkeypatch.setenv("EUPNEA_BEDS", "one, two")
    monkeypatch.setenv("EUPNEA_SERVICES__ECG_LENET__ENABLED", "false")
    settings = load_settings(overrides={"bed": "loft"})
    assert (settings.night.start, settings.mqtt.port, settings.bed) == ("22:30", 1885, "loft")
    assert settings.served_beds == ["one", "two"]
    assert not find_service(settings, "ecg-lenet").enabled


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_saved_on_windows_reads_the_same(encoding, newline):
    expected = load_settings(written(TEXT))
    assert load_settings(written(TEXT.replace("\n", newline), encoding)) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("colour = 1", "unknown key `colour`"),
        ("[mqtt]\nhots = 'pi'", "unknown key `mqtt.hots`"),
        ("[services.spo2-apnoea]\nenabled = true", "unknown key `services.spo2-apnoea`"),
        ("[services.spo2-apnea]\nmodle = 'x'", "unknown key `services.spo2-apnea.modle`"),
        ("[services.spo2-apnea.shadow]\nmodle = 'x'", "unknown key `services.spo2-apnea.shadow.modle`"),
        ("[services.spo2-apnea]\nenabled = 'perhaps'", "expected true or false"),
        ("[services.spo2-apnea]\nclass = 'nowhere:Thing'", "cannot load 'nowhere:Thing'"),
        ("[services.spo2-apnea]\nclass = 'pathlib:Path'", "is not an Analysis"),
        ("[mqtt]\nport = 70000", "mqtt.port"),
        ("[night]\nstart = '25:00'", "not a time of day"),
        ("[night]\nstart = '9:00'", "start and end are the same"),
        ("[night]\ntimezone = 'Mars/Olympus'", "unknown timezone"),
        ("bed = '../up'", "a name is letters"),
        ('data_dir = "C:\\Users\\me"', "single quotes"),
        ('data_dir = "C:\\new\\tables"', "single quotes"),
        ("bed = \u201cattic\u201d", "curly"),
    ],
)
def test_a_mistake_names_the_file_and_the_cause(text, cause):
    with pytest.raises(InputError, match=f"eupnea.toml.*{re.escape(cause)}"):
        enabled_services(load_settings(written(text)))


def test_an_unknown_variable_is_named(monkeypatch):
    monkeypatch.setenv("EUPNEA_MQTT_HOST", "pi")
    with pytest.raises(InputError, match="EUPNEA_MQTT_HOST"):
        load_settings()


def test_a_named_file_must_exist():
    with pytest.raises(InputError, match=r"nowhere\.toml: cannot read"):
        load_settings(Path("nowhere.toml"))


def test_paths_start_from_the_file(tmp_path):
    path = tmp_path / "other.toml"
    path.write_text("data_dir = 'nights'\n[services.ecg-lenet]\nmodel = 'mine.tflite'\n")
    settings = load_settings(path)
    assert (settings.data_dir, settings.secrets_dir) == (tmp_path / "nights", tmp_path / "secrets")
    assert find_service(settings, "ecg-lenet").options.model == str(tmp_path / "mine.tflite")


def test_changing_a_value_keeps_the_rest():
    path = written(TEXT.replace("\n", "\r\n"), "utf-16")
    set_value(None, ("night", "keep_days"), 7)
    assert "# Chambre à coucher" in path.read_text(encoding="utf-8")
    assert (load_settings().night.keep_days, load_settings().night.start) == (7, "22:30")
