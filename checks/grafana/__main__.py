"""`make check-grafana`: Grafana's own components draw the dashboards from a real InfluxDB's answers."""

import re
import sys
import tempfile
import time
from pathlib import Path

from msgspec.structs import replace

from checks.nights import night
from eupnea.messages import Health, HeartTotals, NightResult, Notice, OximetryTotals, Severity, SnoringTotals
from eupnea.settings import Secret
from grafana.source.figures import BAND_COLOURS
from influx_writer.service import InfluxOptions, InfluxWriter
from tests.support import browser, dashboards
from tests.support.influx import Influx

FOLDER = Path(sys.argv[1]).resolve()
DAY_S = 86400
WIDTH_PX, GRID_ROW_PX = 1440, 38
PAGE = """<!doctype html><meta charset="utf-8"><link rel="stylesheet" href="panels.css">
<div id="root"></div><script src="panels.js"></script>"""
#: Text that overflows its table cell or panel heading, and tables that are wider than their panel.
CUT_OFF = """() => [...document.querySelectorAll('[role=grid], [role=gridcell], h2')]
    .filter((each) => each.scrollWidth > each.clientWidth + 1).map((each) => each.textContent)"""
#: The names of those colours that fill a dot's worth of pixels between a chart's threshold lines.
DOT_COLOURS = """(canvas, names) => names.filter((name) => {
    const { data, width } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
    const hex = (i) => '#' + [...data.slice(i, i + 3)].map((v) => v.toString(16).padStart(2, '0')).join('');
    const is = (i) => data[i + 3] == 255 && hex(i) == colourOf(name).toLowerCase();
    for (let i = 0; i < data.length; i += 4) if (is(i) && is(i + 16 * width)) return true;
})"""


def fill(writer, evening_s):
    """Bad nights, one of three minutes, one on CPAP, a good one, and last night with every sensor."""
    nights = [
        night(evening_s - 50 * DAY_S, hours=2, ahi=45),
        night(evening_s - 40 * DAY_S, hours=2, ahi=22),
        night(evening_s - 30 * DAY_S, hours=0.05, ahi=0),
        night(evening_s - 20 * DAY_S, hours=2, ahi=8, on_cpap=True),
        night(evening_s - 10 * DAY_S, hours=2, ahi=0),
        night(evening_s, hours=1.2, ahi=20, bed="attic", simulated=True),
        night(evening_s, hours=9, ahi=20, sensors=("oximetry", "heart", "sound")),
    ]
    last = nights[-1]
    for each in nights:
        writer.write(each.start, list(each))
    notice = Notice(producer="ecg-reader", seq=0, text="The strap's battery is low. " * 8)
    result = last.of(NightResult)[-1]
    warned = replace(result, summary=replace(result.summary, warnings=[notice.text]))
    writer.write(last.start, [notice, warned])
    totals = (OximetryTotals, HeartTotals, SnoringTotals, Severity)
    writer.show(last.start, [replace(last.of(kind)[-1], provisional=True) for kind in totals])
    states = {"spo2-apnea": "", "oximeter-reader": "nothing answers at /dev/i2c-1; check the wiring. " * 3}
    reports = [
        Health(
            bed="bedroom",
            producer=name,
            state="fault" if fault else "online",
            detail=fault,
            utc_s=utc_s,
            battery_pct=64 if fault else None,
        )
        for name, fault in states.items()
        for utc_s in range(int(time.time()) - 7200, int(time.time()), 20)
    ]
    writer.show(None, reports)


def draw(page, influx, name):
    """Draw a dashboard as it opens, and return what is wrong with it."""
    board = dashboards.load(name)
    view = dashboards.View(influx, name, *page.evaluate("secondsOf", board["time"]))
    view.bed = view.column("Bed", "value")[0]
    for panel in board["panels"]:
        queries = (view.filled(target["query"]) for target in panel.get("targets", []))
        panel["answers"] = list(map(influx.admin.query, queries))
    spans = [
        {"from": row["time"], "to": row[end], "colour": annotation["iconColor"]}
        for annotation in board["annotations"]["list"]
        if annotation["enable"]
        for row in view.rows(f"annotation {annotation['name']}")[0]
        for end in row
        if f"{row['measurement']}.{end}" == annotation["target"]["timeEndColumn"]
    ]
    rows = max(panel["gridPos"]["y"] + panel["gridPos"]["h"] for panel in board["panels"])
    page.set_viewport_size({"width": WIDTH_PX, "height": (rows + 1) * GRID_ROW_PX})
    page.evaluate("([board, spans]) => draw(board, spans)", [board, spans])
    page.wait_for_selector("canvas")
    page.wait_for_timeout(1000)  # Tables measure their text after they are first drawn.
    page.screenshot(path=FOLDER / f"{name}.png")

    odd_texts = re.findall(r"No data|No live data|\d\.\d{3,}|\d\.\d+ (?:hour|min)s", page.inner_text("#root"))
    faults = [f"reads {text!r}" for text in odd_texts]
    faults += [f"cuts off {text!r}" for text in page.evaluate(CUT_OFF)]
    if name != "health" and not spans:
        faults.append("has no annotation that is a span")
    if name == "trends":
        canvas = page.locator("[data-panel^='Estimated AHI'] canvas")
        colours = canvas.evaluate(DOT_COLOURS, list(BAND_COLOURS.values()))
        faults += [f"has no {colour} night" for colour in ("green", "red") if colour not in colours]
    return faults


def main():
    path = FOLDER / "index.html"
    path.write_text(PAGE)
    faults = []
    with tempfile.TemporaryDirectory() as folder, Influx(folder) as influx, browser.chromium() as chromium:
        password = Path(folder, "password")
        password.write_text(influx.passwords["influx-writer"])
        page = chromium.new_context(offline=True).new_page()
        page.on("pageerror", lambda error: faults.append(f"the page raised {error}"))
        page.goto(path.as_uri())
        opens_at_s, _ = page.evaluate("secondsOf", dashboards.load("tonight")["time"])
        fill(InfluxWriter(InfluxOptions(url=influx.url, password_file=Secret(password))), opens_at_s)
        for name in ("tonight", "trends", "health"):
            page.goto(path.as_uri())
            faults += [f"{name} {fault}" for fault in draw(page, influx, name)]
    print(f"The pictures are in {FOLDER}")
    sys.exit("\n".join(faults) or 0)


main()
