"""Runs in Home Assistant's own environment: `instance.py FOLDER BROKER_PORT HTTP_PORT`.

It starts the core and the MQTT integration alone, so that nothing searches the network, and keeps every
entity's state in FOLDER/states.json. Warnings go to standard error.
"""

import asyncio
import json
import logging
import sys
from pathlib import Path

from homeassistant import auth, bootstrap, config_entries, core, loader, setup
from homeassistant.components import http, mqtt, network


async def loopback(*_):
    return "127.0.0.1"


async def main(folder, broker_port, http_port):
    # The real one picks an interface by pointing a socket at a public address.
    http.async_get_source_ip = network.async_get_source_ip = loopback
    mqtt.PLATFORMS = ["sensor", "binary_sensor"]  # Cameras and the like need further packages.
    Path(folder, "configuration.yaml").touch()
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    server = {"server_host": "127.0.0.1", "server_port": int(http_port)}
    assert await setup.async_setup_component(hass, "http", {"http": server})
    broker = {"broker": "127.0.0.1", "port": int(broker_port)}
    await hass.config_entries.async_add(
        config_entries.ConfigEntry(
            version=1, minor_version=1, domain="mqtt", title="", data=broker, source="user"
        )
    )
    await hass.async_start()
    draft = Path(folder, "draft.json")
    while True:
        draft.write_text(json.dumps({state.entity_id: state.state for state in hass.states.async_all()}))
        draft.replace(draft.with_name("states.json"))
        await asyncio.sleep(0.2)


logging.basicConfig(level=logging.WARNING)
asyncio.run(main(*sys.argv[1:]))
