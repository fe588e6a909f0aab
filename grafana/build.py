"""Write grafana/dashboards/*.json from grafana/source: `python -m grafana.build`."""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from grafana.source import health, tonight, trends

FOLDER = Path(__file__).parent / "dashboards"


def render() -> dict[str, str]:
    """Each dashboard's JSON, by file name."""
    files = {}
    for builder in (tonight.build(), trends.build(), health.build()):
        dashboard = json.loads(JSONEncoder().encode(builder.build()))
        for number, panel in enumerate(dashboard["panels"], start=1):
            panel["id"] = number
        for control in (*dashboard["links"], *dashboard["annotations"]["list"]):
            del control["placement"]  # the SDK always sets it, which hides the control in a menu
        name = dashboard["uid"].removeprefix("eupnea-")
        files[f"{name}.json"] = json.dumps(dashboard, indent=1, sort_keys=True) + "\n"
    return files


if __name__ == "__main__":
    for name, text in render().items():
        (FOLDER / name).write_text(text)
