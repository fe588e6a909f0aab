"""A stand-in `org.bluez` on a private D-Bus, beneath bleak's real BlueZ backend."""

import asyncio
import subprocess
import tempfile
import threading
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from tests.support import needs

ADAPTER_PATH = "/org/bluez/hci0"
ADAPTER, DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
SERVICE, CHARACTERISTIC = "org.bluez.GattService1", "org.bluez.GattCharacteristic1"
_SIGNATURES = {bool: "b", int: "n", str: "s", list: "as", bytes: "ay", dict: "a{qv}"}
_CONFIGURATION = """<busconfig><listen>unix:path={folder}/bus</listen><auth>EXTERNAL</auth>
<policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>{rule}</policy>
</busconfig>"""


@contextmanager
def private_bus(monkeypatch, *, denies=False):
    """A daemon that this process, and those that it starts, take for the system's."""
    # Not pytest's folder, whose path may be too long for a socket.
    with tempfile.TemporaryDirectory() as folder:
        rule = '<deny send_destination="org.bluez"/>' if denies else ""
        Path(folder, "bus.conf").write_text(_CONFIGURATION.format(folder=folder, rule=rule))
        command = [needs.program("dbus-daemon"), f"--config-file={folder}/bus.conf", "--print-address"]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as daemon:
            try:
                address = daemon.stdout.readline().strip()
                assert address.startswith(f"unix:path={folder}")
                monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address)
                yield address
            finally:
                daemon.kill()


def _variants(properties):
    return {
        name: Variant("o" if name in ("Adapter", "Device", "Service") else _SIGNATURES[type(value)], value)
        for name, value in properties.items()
    }


class Bluez:
    """`powered` is None for a machine with no adapter."""

    def __init__(self, address, *peripherals, powered=True):
        self._address = address
        self._peripherals = {f"{ADAPTER_PATH}/dev_{p.address.replace(':', '_')}": p for p in peripherals}
        adapter = {ADAPTER: {"Powered": powered, "Roles": ["central"]}}
        self._objects = {} if powered is None else {ADAPTER_PATH: adapter}
        self._agents = {}
        self._scanning = set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever)

    def __enter__(self):
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._start(), self._loop).result()
        return self

    def __exit__(self, *_):
        asyncio.run_coroutine_threadsafe(self._stop(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _start(self):
        self._bus = await MessageBus(bus_address=self._address).connect()
        self._bus.add_message_handler(self._handle)
        await self._bus.request_name("org.bluez")
        self._advertise()

    async def _stop(self):
        self._bus.disconnect()
        await self._bus.wait_for_disconnect()

    def _advertise(self):
        for path, peripheral in self._peripherals.items():
            if self._scanning and peripheral.advertises and path in self._objects:
                self._change(path, DEVICE, RSSI=-50 - peripheral.random.randrange(20))
            elif self._scanning and peripheral.advertises:
                data = {maker: Variant("ay", value) for maker, value in peripheral.manufacturer_data.items()}
                known = {"Address": peripheral.address, "Name": peripheral.name, "Alias": peripheral.name}
                known |= {
                    "Adapter": ADAPTER_PATH,
                    "UUIDs": [*peripheral.advertised],
                    "ManufacturerData": data,
                }
                self._add(
                    path, DEVICE, known | dict.fromkeys(["Connected", "ServicesResolved", "Paired"], False)
                )
        self._loop.call_later(0.2, self._advertise)

    def _handle(self, call):
        if call.message_type is not MessageType.METHOD_CALL:
            return None
        done = Message.new_method_return(call)
        device_path = "/".join(call.path.split("/")[:5])
        peripheral = self._peripherals.get(device_path)
        match call.member:
            case "GetManagedObjects":
                objects = {
                    path: {name: _variants(properties) for name, properties in interfaces.items()}
                    for path, interfaces in self._objects.items()
                }
                return Message.new_method_return(call, "a{oa{sa{sv}}}", [objects])
            case "StartDiscovery":
                self._scanning.add(call.sender)
            case "StopDiscovery":
                self._scanning.discard(call.sender)
            case "RegisterAgent":
                self._agents[call.sender] = call.body[0]
            case "Connect":
                self._connect(device_path, peripheral)
            case "Disconnect":
                peripheral.drop()
            case "Pair":
                self._pairing = self._loop.create_task(self._pair(call, peripheral))
                return True
            case "StartNotify" | "WriteValue" | "ReadValue":
                return self._use_characteristic(call, peripheral)
        return done

    def _connect(self, path, peripheral):
        peripheral.connect()
        peripheral.on_drop = partial(self._change, path, DEVICE, Connected=False, ServicesResolved=False)
        self._change(path, DEVICE, Connected=True)
        for number, (service, characteristics) in enumerate(peripheral.gatt.items(), 1):
            service_path = f"{path}/service{16 * number:04x}"
            self._add(service_path, SERVICE, {"UUID": service, "Device": path})
            for handle, name in enumerate(characteristics, 16 * number + 1):
                properties = {"UUID": name, "Service": service_path, "Flags": ["read", "write", "notify"]}
                self._add(f"{service_path}/char{handle:04x}", CHARACTERISTIC, properties)
        self._change(path, DEVICE, UUIDs=[*peripheral.gatt], ServicesResolved=True)

    async def _pair(self, call, peripheral):
        """Even Just Works is put to the caller's agent, and fails without one."""
        if agent := self._agents.get(call.sender):
            question = Message(
                call.sender,
                agent,
                "org.bluez.Agent1",
                "RequestAuthorization",
                signature="o",
                body=[call.path],
            )
            answer = await self._bus.call(question)
            peripheral.bonded = (
                answer.message_type is MessageType.METHOD_RETURN and peripheral.accepts_pairing
            )
        self._change(call.path, DEVICE, Paired=peripheral.bonded)
        refusal = Message.new_error(call, "org.bluez.Error.AuthenticationFailed", "Authentication Failed")
        self._bus.send(Message.new_method_return(call) if peripheral.bonded else refusal)

    def _use_characteristic(self, call, peripheral):
        name = self._objects[call.path][CHARACTERISTIC]["UUID"]
        if not peripheral.connected:
            return Message.new_error(call, "org.bluez.Error.Failed", "Not connected")
        if peripheral.refuses(name):
            return Message.new_error(call, "org.bluez.Error.NotPermitted", "Not paired")
        if call.member == "ReadValue":
            return Message.new_method_return(call, "ay", [bytes([peripheral.battery_pct])])
        if call.member == "WriteValue":
            peripheral.write(name, call.body[0])
        else:
            peripheral.listeners[name] = lambda data: self._change(
                call.path, CHARACTERISTIC, Value=bytes(data)
            )
            peripheral.on_subscribe(name)
        return Message.new_method_return(call)

    def _add(self, path, interface, properties):
        if path not in self._objects:
            self._objects[path] = {interface: properties}
            body = [path, {interface: _variants(properties)}]
            self._signal("/", "ObjectManager", "InterfacesAdded", "oa{sa{sv}}", body)

    def _change(self, path, interface, **changes):
        self._objects[path][interface] |= changes
        self._signal(path, "Properties", "PropertiesChanged", "sa{sv}as", [interface, _variants(changes), []])

    def _signal(self, path, interface, member, signature, body):
        self._bus.send(Message.new_signal(path, f"org.freedesktop.DBus.{interface}", member, signature, body))
