"""What Home Assistant is told about a bed: its entities, and the discovery message of each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import version
from typing import get_args

import msgspec

from eupnea.messages import Category, Summary
from eupnea.service import Publication

STATE_ROOT = "eupnea/home-assistant"
#: A live entity that hears nothing for this long turns unavailable, so no reading outlives its sensor.
EXPIRE_AFTER_S = 180


@dataclass(frozen=True)
class Entity:
    key: str
    name: str
    #: Further discovery keys, in Home Assistant's words.
    traits: dict[str, object]
    #: For last night's entities, where the value is in the summary.
    read: Callable[[Summary], object] | None = None
    platform: str = "sensor"


def _measure(unit: str, icon: str, digits: int = 0) -> dict[str, object]:
    return {
        "unit_of_measurement": unit,
        "state_class": "measurement",
        "icon": f"mdi:{icon}",
        "suggested_display_precision": digits,
    }


LAST_NIGHT = (
    Entity("started", "Last night's start", {"device_class": "timestamp"}),
    Entity(
        "category",
        "Screening result",
        {"device_class": "enum", "options": list(get_args(Category)), "icon": "mdi:sleep"},
        lambda summary: summary.screening.category,
    ),
    Entity("ahi", "Estimated AHI", _measure("/h", "lungs", 1), lambda s: s.screening.ahi_estimate),
    Entity(
        "usable",
        "Usable signal",
        _measure("h", "timer-outline", 1) | {"device_class": "duration"},
        lambda s: round(s.screening.usable_s / 3600, 2),
    ),
    Entity("odi3", "ODI 3 %", _measure("/h", "water-minus", 1), lambda s: s.oximetry and s.oximetry.odi3),
    Entity(
        "lowest_spo2",
        "Lowest SpO2",
        _measure("%", "water-percent"),
        lambda s: s.oximetry and s.oximetry.min_pct,
    ),
    Entity(
        "t90",
        "Time under 90 %",
        _measure("s", "timer-alert-outline") | {"device_class": "duration"},
        lambda s: s.oximetry and s.oximetry.t90_s,
    ),
    Entity(
        "snoring",
        "Snoring episodes",
        _measure("/h", "waveform", 1),
        lambda s: s.snoring and s.snoring.episodes_per_h,
    ),
    Entity("mean_bpm", "Mean heart rate", _measure("bpm", "heart"), lambda s: s.heart and s.heart.mean_bpm),
)

LIVE = (
    Entity("spo2", "SpO2", _measure("%", "water-percent")),
    Entity("pulse", "Pulse", _measure("bpm", "pulse")),
    Entity("heart_rate", "Heart rate", _measure("bpm", "heart-pulse")),
    Entity("snores", "Snores", _measure("/min", "waveform")),
    Entity(
        "problem",
        "Service problem",
        {"device_class": "problem", "entity_category": "diagnostic"},
        platform="binary_sensor",
    ),
)


@dataclass(frozen=True)
class Device:
    """A bed. Its simulated nights make a device of their own, so that they never pass for real ones."""

    bed: str
    simulated: bool = False

    def topic(self, key: str) -> str:
        return f"{STATE_ROOT}/{self.bed}/{'simulated/' if self.simulated else ''}{key}"

    def discovery(self, prefix: str) -> Iterator[Publication]:
        node = f"{'eupnea-simulated' if self.simulated else 'eupnea'}_{self.bed}"
        name = f"Eupnea {self.bed}{' (simulated)' if self.simulated else ''}"
        shared = {
            "device": {"identifiers": [node], "name": name, "model": "Sleep-apnea screen, not a diagnosis"},
            "origin": {"name": "Eupnea", "sw_version": version("eupnea")},
        }
        for entity in (*LAST_NIGHT, *LIVE):
            config = {"name": entity.name, "unique_id": f"{node}.{entity.key}", **entity.traits, **shared}
            if entity in LIVE:
                config |= {"state_topic": self.topic(entity.key), "expire_after": EXPIRE_AFTER_S}
            else:
                config["state_topic"] = self.topic("last-night")
                config["value_template"] = "{{ value_json." + entity.key + " }}"
            if entity.key == "category":
                config["json_attributes_topic"] = self.topic("last-night")
                config["json_attributes_template"] = "{{ value_json.details | tojson }}"
            topic = f"{prefix}/{entity.platform}/{node}/{entity.key}/config"
            yield Publication(topic, msgspec.json.encode(config), retain=True)
