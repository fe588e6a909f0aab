"""The settings: `eupnea.toml`, overridden by `EUPNEA_*` variables, then by flags."""

from eupnea.settings.schema import (
    AudioSettings,
    MqttSettings,
    NightSettings,
    Secret,
    Settings,
    WebSettings,
    load_settings,
    time_of_day,
)

__all__ = [
    "AudioSettings",
    "MqttSettings",
    "NightSettings",
    "Secret",
    "Settings",
    "WebSettings",
    "load_settings",
    "time_of_day",
]
