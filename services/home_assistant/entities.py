"""What Home Assistant is told about a bed: its entities, and the discovery message of each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import get_args

import msgspec

from eupnea.messages import Category, Summary
from eupnea.messages.figures import AHI, USABLE, Figure, Place, figures_in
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
        **({"unit_of_measurement": unit} if unit else {}),
        "state_class": "measurement",
        "icon": f"mdi:{icon}",
        "suggested_display_precision": digits,
    }


#: Key, name and icon of the entities that are not called what their figure is. Home Assistant makes an
#: entity's id from its name, so neither key nor name may change.
_OWN_NAMES = {
    "ahi_estimate": ("ahi", "Estimated AHI", "lungs"),
    "usable_s": ("usable", "Usable signal", "timer-outline"),
    "odi3": ("odi3", "ODI 3 %", "water-minus"),
    "min_pct": ("lowest_spo2", "Lowest SpO2", "water-percent"),
    "t90_s": ("t90", "Time under 90 %", "timer-alert-outline"),
    "episodes_per_h": ("snoring", "Snoring episodes", "waveform"),
    "mean_bpm": ("mean_bpm", "Mean heart rate", "heart"),
}


def _of_figure(figure: Figure) -> Entity:
    key, name, icon = _OWN_NAMES.get(figure.key, (figure.key, figure.title, "sleep"))
    traits = _measure("h", icon, 1) if figure is USABLE else _measure(figure.unit, icon, figure.digits)
    if figure.unit == "s":
        traits["device_class"] = "duration"
    if figure is AHI:
        # Left to round it, Home Assistant would show 4.6 as 5. A retained night may have `ahi` alone.
        traits["value_template"] = "{{ value_json.get('ahi_shown', value_json.ahi) }}"
    return Entity(key, name, traits, _usable_h if figure is USABLE else figure.counted)


def _usable_h(summary: Summary) -> float:
    return round(summary.screening.usable_s / 3600, 2)


def _flag(key: str, name: str, icon: str, read: Callable[[Summary], bool]) -> Entity:
    traits: dict[str, object] = {"payload_on": "True", "payload_off": "False", "icon": f"mdi:{icon}"}
    return Entity(key, name, traits, read, platform="binary_sensor")


LAST_NIGHT = (
    Entity("started", "Last night's start", {"device_class": "timestamp"}),
    Entity(
        "category",
        "Screening result",
        {"device_class": "enum", "options": list(get_args(Category)), "icon": "mdi:sleep"},
        lambda summary: summary.screening.category,
    ),
    _flag("on_cpap", "On CPAP", "air-filter", lambda summary: summary.on_cpap),
    _flag("provisional", "Provisional result", "progress-clock", lambda summary: summary.provisional),
    *map(_of_figure, figures_in(Place.HOME_ASSISTANT)),
)

#: By the service that reads the device. Each is announced with its first reading, since few beds have both.
BATTERIES = {
    service: Entity(
        f"{key}_battery",
        f"{name} battery",
        {**_measure("%", "battery"), "device_class": "battery", "entity_category": "diagnostic"},
    )
    for service, key, name in (
        ("oximeter-reader", "oximeter", "Oximeter"),
        ("ecg-reader", "heart", "Heart sensor"),
    )
}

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

    def discovery(
        self, prefix: str, entities: Sequence[Entity] = (*LAST_NIGHT, *LIVE)
    ) -> Iterator[Publication]:
        node = f"{'eupnea-simulated' if self.simulated else 'eupnea'}_{self.bed}"
        name = f"Eupnea {self.bed}{' (simulated)' if self.simulated else ''}"
        shared = {
            "device": {"identifiers": [node], "name": name, "model": "Sleep-apnea screen, not a diagnosis"},
            "origin": {"name": "Eupnea", "sw_version": version("eupnea")},
        }
        for entity in entities:
            config = {"name": entity.name, "unique_id": f"{node}.{entity.key}", **entity.traits, **shared}
            if entity not in LAST_NIGHT:
                config |= {"state_topic": self.topic(entity.key), "expire_after": EXPIRE_AFTER_S}
            else:
                config["state_topic"] = self.topic("last-night")
                # `get`, since the night that the broker retains may be older than this entity.
                config.setdefault("value_template", "{{ value_json.get('" + entity.key + "') }}")
            if entity.key == "category":
                # Some versions would show a forgotten night's result as the word "None".
                config["availability_topic"] = self.topic("last-night")
                config["availability_template"] = "{{ 'online' if value_json.category else 'offline' }}"
                config["json_attributes_topic"] = self.topic("last-night")
                config["json_attributes_template"] = "{{ value_json.details | tojson }}"
            topic = f"{prefix}/{entity.platform}/{node}/{entity.key}/config"
            yield Publication(topic, msgspec.json.encode(config), retain=True)
