import io
import json
import zipfile
from dataclasses import replace
from itertools import chain
from pathlib import Path

import edfio
import pyrage
import pytest

from eupnea.cli.export import export
from eupnea.errors import InputError
from eupnea.messages import Notice
from eupnea.settings import load_settings
from eupnea.storage.store import Store
from fuzzy_severity.rulebook import PUBLISHED
from tests.support.report_nights import recording

PRIVATE = [b"Quixote", b"SN7741", b"2026", b"22:30", b"22.30", b"10.01.26", b"10 January"]


@pytest.fixture
def stored(monkeypatch):
    rules = Path("Quixote own rules.toml")
    rules.write_text(PUBLISHED.read_text())
    monkeypatch.setenv("EUPNEA_BED", "Quixote")
    monkeypatch.setenv("EUPNEA_SERVICES__FUZZY_SEVERITY__RULES", str(rules))
    night = recording(0.5, ("oximetry", "sound"), sources=["=Quixote 2026.csv"])
    notice = Notice(text="Ring SN7741 was cut short on 2026-01-11.")
    store = Store(load_settings())
    store.save(replace(night, messages=lambda: chain([notice], night.messages())), ["Quixote's wine"])
    return store.find("last")


def content(path):
    if path.is_dir():
        return b"".join(file.read_bytes() for file in path.iterdir())
    return path.read_bytes()


def test_each_format_holds_the_night(stored):
    export()
    export(out=Path("night.json"))
    export(form="edf")
    summary = stored.summary()
    tables = Path(f"eupnea-{stored.night}")
    assert len((tables / "snores.csv").read_text().splitlines()) == 1 + len(summary.snoring.events)
    assert "sources.1,'=Quixote" in (tables / "summary.csv").read_text()
    document = json.loads(Path("night.json").read_text())
    assert (document["oximetry"]["odi3"], document["tags"]) == (summary.oximetry.odi3, ["Quixote's wine"])
    assert document["desaturations"][0].keys() >= {"t_s", "nadir_t_s", "depth_pct"}
    assert edfio.read_edf(f"eupnea-{stored.night}.edf").duration == 1800


def test_an_anonymous_export_has_no_name_serial_or_date(stored):
    for form in ("csv", "json", "edf", "html"):
        export(form=form, out=Path(f"open-{form}"))
        export(form=form, anonymize=True)
        (path,) = Path().glob("eupnea-anonymous" + ("" if form == "csv" else f".{form}"))
        assert [word for word in PRIVATE if word in content(Path(f"open-{form}"))]
        assert [word for word in PRIVATE if word in content(path)] == []
    document = json.loads(Path("eupnea-anonymous.json").read_text())
    assert document["oximetry"]["odi3"] == stored.summary().oximetry.odi3
    assert "spo2-apnea" in document["methods"]
    assert "at least 1 h" in document["warnings"][0]
    export(form="json", anonymize=True)
    assert Path("eupnea-anonymous-2.json").exists()


def test_an_export_to_a_public_key_opens_with_its_secret_key_alone(stored, tmp_path):
    identity = pyrage.x25519.Identity.generate()
    export(out=tmp_path, encrypt=True, recipient=[str(identity.to_public())])
    (path,) = tmp_path.iterdir()
    assert path.name.endswith(".zip.age")
    assert (
        "beats.csv" in zipfile.ZipFile(io.BytesIO(pyrage.decrypt(path.read_bytes(), [identity]))).namelist()
    )
    with pytest.raises(pyrage.DecryptError):
        pyrage.decrypt(path.read_bytes(), [pyrage.x25519.Identity.generate()])
    with pytest.raises(InputError, match="not a public key") as refusal:
        export(recipient=[str(identity)])
    assert str(identity) not in str(refusal.value)


def test_a_passphrase_can_be_piped_in(stored, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("two wörds\r\n"))
    export(out=Path("night.json.age"), encrypt=True)
    assert (
        json.loads(pyrage.passphrase.decrypt(Path("night.json.age").read_bytes(), "two wörds"))["schema"] == 1
    )
    with pytest.raises(InputError, match="passphrase is empty"):
        export(encrypt=True)


def test_an_expired_journal_leaves_the_summary_to_export(stored, capsys):
    stored.journal_path.unlink()
    export(out=Path("tables"))
    export(out=Path("night.json"), anonymize=True)
    assert "only its summary" in capsys.readouterr().err
    assert not Path("tables/desaturations.csv").exists()
    assert json.loads(Path("night.json").read_text())["desaturations"] is None
    assert [word for word in PRIVATE if word in content(Path("night.json"))] == []
    with pytest.raises(InputError, match="expired"):
        export(form="edf")


def test_a_name_that_would_mislead_is_refused(stored):
    with pytest.raises(InputError, match="add --encrypt"):
        export(out=Path("night.json.age"))
    with pytest.raises(InputError, match="several tables"):
        export(out=Path("night.csv"))
    assert not list(Path().glob("night.*"))
