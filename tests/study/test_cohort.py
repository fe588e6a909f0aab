import csv
import io
import json
import signal
import socket
from datetime import timedelta

import pytest

import eupnea
from eupnea.readers import ReadOptions
from eupnea.settings import Settings
from eupnea.study.cohort import Grouping, NightFiles, find_nights, rows_here
from tests.support import files, needs
from tests.support.days import EVENING, asleep, ring_csv, timed
from tests.support.files import START, night, viatom_bytes, wellue_csv, write
from tests.support.handover import cpap_card, zipped


@pytest.fixture
def folder(tmp_path):
    wellue_csv(tmp_path / "ann/ring.csv", night(1000, 4))
    write(tmp_path / "b.spo2.csv", "time_s,spo2", *(f"{t},95" for t in range(300)))
    write(tmp_path / "b.rr.csv", "time_s,rr_ms", *(f"{t + 1},1000" for t in range(300)))
    (tmp_path / "=bad.csv").write_bytes(bytes(range(200)))
    write(tmp_path / ".hidden", "x")
    return tmp_path


def test_a_folder_to_a_table_in_which_a_bad_file_is_a_row(folder):
    (folder / "table.csv").write_text("an earlier run's table")
    done = files.eupnea("cohort", folder, "--out", folder / "table.csv", "--jobs", 2)
    bad, ann, b = csv.DictReader(io.StringIO((folder / "table.csv").read_text()))
    assert (done.returncode, done.stdout) == (0, "")
    assert "2 analysed, 1 failed" in done.stderr
    assert (bad["night"], bad["category"]) == ("'=bad", "")
    assert "no known format" in bad["error"]
    assert float(ann["odi3"]) == eupnea.analyze(folder / "ann/ring.csv").oximetry.odi3
    assert (b["files"], b["mean_pct"], b["mean_bpm"]) == ("b.rr.csv | b.spo2.csv", "95.0", "60.0")


def test_a_dask_cluster_gives_the_same_table(folder):
    needs.module("distributed")
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "processes": False}
    # Without this, the scheduler's health page takes port 8787 even with no dashboard.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, scheduler_kwargs=scheduler, **local) as cluster:
        done = files.eupnea("cohort", folder, "--json", "--scheduler", cluster.scheduler_address)
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 3
    assert json.loads(done.stdout) == json.loads(files.eupnea("cohort", folder, "--json", "--jobs", 1).stdout)


def test_no_scheduler_is_a_clear_error(folder, monkeypatch):
    needs.module("distributed")
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "1s")
    with socket.socket() as unserved:
        unserved.bind(("127.0.0.1", 0))
        done = files.eupnea("cohort", folder, "--scheduler", f"tcp://127.0.0.1:{unserved.getsockname()[1]}")
    assert done.returncode == 1
    assert "no Dask scheduler answers" in done.stderr


class Fatal:
    """A path that ends the worker which receives it, as running out of memory would."""

    name = "fatal"

    def __reduce__(self):
        return signal.raise_signal, (signal.SIGKILL,)


def test_a_worker_that_dies_costs_only_its_own_night(folder):
    nights = [NightFiles("fatal", (Fatal(),)), NightFiles("good", (folder / "b.spo2.csv",))]
    fatal, good = rows_here(nights, ReadOptions(), Settings(), 1)
    assert "died" in fatal["error"]
    assert good["mean_pct"] == 95


def names(folder, grouping):
    return {
        each.name: [path.name for path in each.paths] for each in find_nights(folder, grouping, ReadOptions())
    }


def test_the_parts_of_a_night_are_told_by_name(tmp_path):
    nights = {
        "100": ["100.atr", "100.dat", "100.hea"],
        "D1": ["D1.labels.csv.gz", "D1.rr.csv.gz", "D1.spo2.csv.gz"],
        "Polar_20230208": ["Polar_20230208_ECG.txt", "Polar_20230208_RR.txt"],
        "cms": ["cms.SpO2", "cms.csv"],
        "night 01.02.2025": ["night 01.02.2025.csv", "night 01.02.2025.m4a"],
        "night 01.03.2025": ["night 01.03.2025"],
        "sleep.ann": ["sleep.ann.csv"],
        "sleep.bob": ["sleep.bob.csv"],
    }
    for name in (name for each in nights.values() for name in each):
        write(tmp_path / name)
    assert names(tmp_path, Grouping.NAME) == nights


def test_clocks_and_folders_join_files_when_asked_to(tmp_path):
    for name, hours in (("a", 0), ("b", 1), ("c", 24)):
        wellue_csv(tmp_path / "ann" / name, night(start=START + timedelta(hours=hours)))
    wellue_csv(tmp_path / "bob/a", night())
    assert len(names(tmp_path, Grouping.NAME)) == 4
    assert names(tmp_path, Grouping.CLOCK) == {"ann/a": ["a", "b"], "ann/c": ["c"], "bob/a": ["a"]}
    assert names(tmp_path, Grouping.FOLDER) == {"ann": ["a", "b", "c"], "bob": ["a"]}


def test_an_empty_folder_is_bad_input(tmp_path):
    done = files.eupnea("cohort", tmp_path)
    assert done.returncode == 2
    assert "holds no files" in done.stderr


def test_zips_cards_copies_and_files_of_several_nights_are_found_as_by_import(tmp_path):
    def ring(path, seed, days=0):
        return ring_csv(path, asleep(0.5, seed=seed), EVENING + timedelta(days=days))

    study = tmp_path / "study"
    cpap_card(study / "card")
    ring(study / "twice/O2Ring _20260314231000.csv", 0)
    (study / "twice/20260314231000").write_bytes(viatom_bytes(timed(asleep(0.5))))
    write(study / "twice/report.pdf", "%PDF-1.4")
    wellue_csv(
        study / "two.csv", timed(asleep(0.5)) + timed(asleep(0.5, seed=1), EVENING + timedelta(days=1))
    )
    zipped(
        study / "month.zip",
        {f"ring/{day}.csv": ring(tmp_path / "a", day, day).read_bytes() for day in (0, 1)},
    )
    (study / "cut.zip").write_bytes(b"PK\x03\x04")
    done = files.eupnea("cohort", study, "--json", "--jobs", 1)
    assert {row["night"]: (row["duration_s"], row["on_cpap"]) for row in json.loads(done.stdout)} == {
        "card/DATALOG/20260314/20260314_231000_SA2": (4200, True),
        "cut": (None, None),
        "month/ring/0": (1800, False),
        "month/ring/1": (1800, False),
        "twice/20260314231000": (1800, False),
        "two 2026-03-14 23:10 to 23:40": (1800, False),
        "two 2026-03-15 23:10 to 23:40": (1800, False),
    }
    assert "Passed over, with no readings: Identification.json, report.pdf." in done.stderr


def test_clocks_do_not_join_two_peoples_files(tmp_path):
    for seed, name in enumerate(["ann", "bob"]):
        ring_csv(tmp_path / name, asleep(0.5, seed=seed))
    assert names(tmp_path, Grouping.CLOCK) == {"ann": ["ann"], "bob": ["bob"]}
