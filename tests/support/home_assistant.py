"""Reading discovery messages as Home Assistant's documentation says that it does."""

import json
import re

import jinja2

_DISCOVERY = re.compile(r"homeassistant/(sensor|binary_sensor)/[A-Za-z0-9_-]+/[A-Za-z0-9_-]+/config")


class HomeAssistantView:
    def __init__(self):
        self.latest = {}

    def take(self, publications):
        for publication in publications:
            self.latest[publication.topic] = publication.payload.decode()

    def configs(self, device):
        found = [json.loads(text) for topic, text in list(self.latest.items()) if _DISCOVERY.fullmatch(topic)]
        assert len({config["unique_id"] for config in found}) == len(found)
        return [config for config in found if config["device"]["name"] == device]

    def config(self, device, name):
        return next(config for config in self.configs(device) if config["name"] == name)

    def states(self, device):
        """Each entity's state by name: "None" is unknown, and None is never heard."""
        return {config["name"]: self._state(config) for config in self.configs(device)}

    def _state(self, config):
        state = self.latest.get(config["state_topic"])
        if state is not None and "value_template" in config:
            template = jinja2.Template(config["value_template"], undefined=jinja2.StrictUndefined)
            state = template.render(value_json=json.loads(state))
        assert state in (None, "None", *config.get("options", [state]))
        return state
