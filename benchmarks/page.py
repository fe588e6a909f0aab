"""What the page costs."""

import os
import shutil
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median

import msgspec
from msgspec.structs import replace

from benchmarks.measure import EUPNEA, Row, cpu_s, rss_mb, run
from eupnea.engine.plan import night_name
from eupnea.settings import load_settings
from eupnea.storage.store import Store
from tests.support.report_nights import recording
from tests.support.web import Site

_IDLE_S = 30


def a_year_of_nights(folder: Path) -> Iterator[Row]:
    """Copies of a simulated three-sensor night of 8 h, the last 90 with their journals."""
    store = Store(load_settings())
    first = datetime(2025, 1, 1, 23, tzinfo=UTC)
    summary = store.save(recording(8, start=first, simulated=False)).summary
    (original,) = store.nights()
    for day in range(365):
        start = first + timedelta(days=day)
        night = store.at(original.bed, night_name(start))
        night.create()
        night.summary_path.write_bytes(
            msgspec.json.encode(replace(summary, start=f"{start:%Y-%m-%dT%H:%M:%S}"))
        )
        night.set_tags(["alcohol"] * (day % 7 == 0))
        if day >= 365 - 90:
            os.link(original.journal_path, night.journal_path)
    shutil.rmtree(original.folder)

    with Site() as site:
        site.get("/add")
        first_s, *later_s = (_time_s(site) for _ in range(6))
        before_s = cpu_s([site.process.pid])
        time.sleep(_IDLE_S)
        idle = (cpu_s([site.process.pid]) - before_s) / _IDLE_S
        memory_mb = rss_mb([site.process.pid])
    measured = f"{first_s:.2f} s the first time, then {median(later_s):.2f} s"
    yield Row("The page of 365 nights", measured, "under 1 s", first_s < 1)
    command_s = median(run([EUPNEA, "nights"]).wall_s for _ in range(3))
    yield Row("`eupnea nights` of them", f"{command_s:.2f} s", "under 1 s", command_s < 1)
    yield Row("The page, idle", f"{100 * idle:.1f} % of a core, {memory_mb:.0f} MB of RSS")


def _time_s(site: Site) -> float:
    began_s = time.perf_counter()
    page = site.get("/").text
    assert page.count('href="/nights/') == 365
    return time.perf_counter() - began_s
