"""Bluetooth Low Energy for a driver that is a plain generator. bleak's event loop gets a thread."""

import asyncio
import math
import threading
from collections import deque
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from eupnea.clock import Clock
from eupnea.errors import UnavailableError
from eupnea.sensing.ports import Ports, require

#: The longest that a call to bleak may take, and that disconnecting may.
_CALL_S, _CLOSE_S = 30.0, 5.0
#: A device that proved to be the wrong kind is dropped sooner than this, and is not remembered.
_PROVEN_S = 60
#: For this long only the device last worn is taken again, so that a partner's cannot take its place.
_REMEMBER_S = 12 * 3600.0


@dataclass(frozen=True)
class Wearable:
    """A kind of device. `advertises(name, service_uuids)` tells it from others, by a lower-case name."""

    title: str
    service: str
    advertises: Callable[[str, list[str]], bool]


class Notification(NamedTuple):
    arrived_s: float
    characteristic: str
    data: bytes


class Link:
    """One connection. Whatever goes wrong in bleak or beneath it comes out as `UnavailableError`."""

    def __init__(self, title: str, clock: Clock) -> None:
        self._title = title
        self._clock = clock
        self._inbox: deque[Notification] = deque()
        self._client: Any = None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="bluetooth", daemon=True)
        self._thread.start()
        self._dropped = f"the {title} is out of reach; check its battery and bring it nearer"

    def subscribe(self, characteristic: str) -> None:
        def keep(_sender: object, data: bytearray) -> None:
            self._inbox.append(Notification(self._clock.now(), characteristic, bytes(data)))

        refused = f"the {self._title} refuses to send; check the `device` setting, or pair it by bluetoothctl"
        self._run(self._client.start_notify(characteristic, keep), refused)

    def write(self, characteristic: str, data: bytes, *, acknowledged: bool) -> None:
        self._run(self._client.write_gatt_char(characteristic, data, response=acknowledged), self._dropped)

    def receive(self, wait_s: float) -> list[Notification]:
        """Wait, then hand over what has come."""
        self._clock.sleep(wait_s)
        if not self._inbox and not self._client.is_connected:
            raise UnavailableError(self._dropped)
        return [self._inbox.popleft() for _ in range(len(self._inbox))]

    def _open(self, ports: Ports, wearable: Wearable, address: str) -> str:
        bleak = require("bleak")

        def wanted(device: Any, name: str | None, services: list[str]) -> bool:
            if address:
                return bool(device.address.lower() == address.lower())
            return wearable.advertises((name or device.name or "").lower(), services)

        async def find() -> Any:
            # BlueZ keeps a connection when its program dies, and a connected device does not advertise.
            with suppress(NotImplementedError):
                adapter = await bleak.BleakAdapter.get(backend=ports.bluetooth_adapter)
                for device in await adapter.get_connected_devices([wearable.service]):
                    if wanted(device, None, [wearable.service]):
                        return device
            return await bleak.BleakScanner.find_device_by_filter(
                lambda device, advert: wanted(device, advert.local_name, advert.service_uuids),
                timeout=ports.bluetooth_scan_s,
                backend=ports.bluetooth_scanner,
            )

        async def connect(device: Any) -> None:
            self._client = bleak.BleakClient(device, backend=ports.bluetooth_client)
            await self._client.connect()

        found = self._run(find(), "Bluetooth is not available; switch it on with `bluetoothctl power on`")
        if found is None:
            raise UnavailableError(
                f"no {self._title} was found; put it on, bring it nearer and close any app that is using it"
            )
        self._run(connect(found), f"the {self._title} would not connect; close any app that is using it")
        return str(found.address)

    def _close(self) -> None:
        async def cancel_and_disconnect() -> None:
            abandoned = asyncio.all_tasks() - {asyncio.current_task()}
            for task in abandoned:
                task.cancel()
            await asyncio.gather(*abandoned, return_exceptions=True)
            if self._client is not None:
                await self._client.disconnect()

        wait([asyncio.run_coroutine_threadsafe(cancel_and_disconnect(), self._loop)], timeout=_CLOSE_S)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _run(self, call: Coroutine[Any, Any, Any], fault: str) -> Any:
        future = asyncio.run_coroutine_threadsafe(asyncio.wait_for(call, _CALL_S), self._loop)
        while not wait([future], timeout=1).done:
            if self._clock.stopped:
                raise UnavailableError(fault)
        try:
            return future.result()
        except Exception as error:  # bleak lets through the errors of D-Bus, asyncio and the system
            raise UnavailableError(fault) from error


class Bluetooth:
    """Finds a reader's device: the one at `address`, or else the first of its kind."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._last_address = ""
        self._remember_until_s = -math.inf

    @contextmanager
    def connect(self, ports: Ports, clock: Clock, wearable: Wearable) -> Iterator[Link]:
        link = Link(wearable.title, clock)
        try:
            remembered = self._last_address if clock.now() < self._remember_until_s else ""
            address = link._open(ports, wearable, self._address or remembered)
            connected_s = clock.now()
            try:
                yield link
            finally:
                if clock.now() - connected_s > _PROVEN_S:
                    self._last_address = address
                    self._remember_until_s = clock.now() + _REMEMBER_S
        finally:
            link._close()
