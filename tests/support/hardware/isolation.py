"""A pytest plugin that keeps every test, and every process that it starts, away from this machine's radio.

`init` and `doctor` scan for sensors. A test that wants BlueZ starts a bus of its own, and names that instead.
"""

import os

import pytest

NO_BUS = "unix:path=/nonexistent/eupnea-tests"

os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = NO_BUS


@pytest.fixture(autouse=True)
def no_listed_devices(monkeypatch, tmp_path):
    from eupnea.sensing.ports import Ports

    monkeypatch.setattr(Ports, "hid_folder", tmp_path / "hidraw")
    monkeypatch.setattr(Ports, "rfkill_folder", tmp_path / "rfkill")
