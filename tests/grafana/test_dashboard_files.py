import pytest
import yaml

from tests.support import dashboards, needs
from tests.support.stack import ROOT, SERVICES

NAMES = ["tonight", "trends", "health"]


@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")  # files are provisioned in the classic form
def test_the_shipped_files_are_what_the_sdk_builds():
    needs.module("grafana_foundation_sdk")
    from grafana.build import FOLDER, render

    assert {path.name: path.read_text() for path in FOLDER.iterdir()} == render(), "run `make dashboards`"


@pytest.mark.parametrize("name", NAMES)
def test_every_query_keeps_to_one_bed_and_says_which_results_it_means(name):
    for title, queries in dashboards.queries(name).items():
        for query in queries if title != "Bed" else ():
            assert "\"bed\" = '$bed'" in query, title
            assert 'FROM "health"' in query or ('"role"' in query and '"origin"' in query), title


@pytest.mark.parametrize("name", NAMES)
def test_nothing_missing_is_drawn_as_a_line_or_in_green(name):
    for panel in (panel for panel in dashboards.load(name)["panels"] if panel["type"] != "row"):
        defaults = panel["fieldConfig"]["defaults"]
        if panel["type"] == "timeseries" and defaults["custom"].get("drawStyle") != "points":
            assert not defaults["custom"]["spanNulls"]
            assert all(target["query"].endswith("fill(null)") for target in panel["targets"]), panel["title"]
        if panel["type"] == "stat":
            assert defaults["thresholds"]["steps"][0]["color"] == "text"
            assert panel["options"]["reduceOptions"]["calcs"] == ["last"]


def test_provisioning_agrees_with_the_container():
    grafana, folder = SERVICES["grafana"], ROOT / "grafana" / "provisioning"
    (source,) = yaml.safe_load((folder / "datasources" / "influxdb.yaml").read_text())["datasources"]
    (provider,) = yaml.safe_load((folder / "dashboards" / "eupnea.yaml").read_text())["providers"]
    assert source["url"].strip("${}") in grafana["environment"]
    assert source["secureJsonData"]["basicAuthPassword"] in [
        f"$__file{{/run/secrets/{s}}}" for s in grafana["secrets"]
    ]
    assert f"../grafana/dashboards:{provider['options']['path']}:ro" in grafana["volumes"]
    panels = [panel for name in NAMES for panel in dashboards.load(name)["panels"] if panel["type"] != "row"]
    assert {panel["datasource"]["uid"] for panel in panels} == {source["uid"]}
