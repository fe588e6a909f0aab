"""What bleak leaves to its caller on Linux: an agent for pairing, and why Bluetooth cannot be used."""

from contextlib import suppress
from pathlib import Path
from typing import Any

_AGENT_PATH = "/org/eupnea/agent"
#: The questions of a Just Works pairing, which has no code to compare.
_CONSENTS = ("RequestAuthorization", "RequestConfirmation")
#: ATT's errors for too little authentication, authorisation and encryption.
_ATT_NEEDS_BOND = (0x05, 0x08, 0x0F)

_ABSENT = (
    "this machine has no Bluetooth LE adapter; plug one in, or remove `disable-bt` from a Pi's config.txt"
)
_BLOCKED = "Bluetooth is blocked; run `sudo rfkill unblock bluetooth`, then `bluetoothctl power on`"
_OFF = "Bluetooth is switched off; run `bluetoothctl power on`"
_DENIED = "permission to use Bluetooth is denied; join the group bluetooth, and log in again"
_NOT_RUNNING = "the Bluetooth service does not answer; install bluez, and `sudo systemctl start bluetooth`"


def why_unavailable(error: BaseException | None, rfkill_folder: Path) -> str:
    """The fault behind a scan that failed."""
    reason = getattr(getattr(error, "reason", None), "name", "")
    dbus_error = getattr(error, "dbus_error", "")
    if (
        reason.startswith("DENIED")
        or dbus_error.endswith(".AccessDenied")
        or isinstance(error, PermissionError)
    ):
        return _DENIED
    if reason in ("NO_BLUETOOTH", "NO_BLE_CENTRAL_ROLE"):
        return _ABSENT
    if reason == "POWERED_OFF" or dbus_error == "org.bluez.Error.NotReady":
        return _BLOCKED if _is_blocked(rfkill_folder) else _OFF
    return _NOT_RUNNING


def _is_blocked(rfkill_folder: Path) -> bool:
    for switch in rfkill_folder.glob("rfkill*"):
        with suppress(OSError):
            kind, soft, hard = ((switch / name).read_text().strip() for name in ("type", "soft", "hard"))
            if kind == "bluetooth" and "1" in (soft, hard):
                return True
    return False


def needs_bond(error: BaseException | None) -> bool:
    """Whether a device refused because it is not paired."""
    is_not_permitted = getattr(error, "dbus_error", "") == "org.bluez.Error.NotPermitted"
    return is_not_permitted or getattr(error, "code", None) in _ATT_NEEDS_BOND


async def pair(device_path: str) -> None:
    """Bond with a device. BlueZ asks the agent of whoever called `Pair`, and a headless machine has none."""
    from dbus_fast import BusType, Message, MessageType
    from dbus_fast.aio import MessageBus

    def answer(request: Message) -> Message | None:
        if request.message_type is not MessageType.METHOD_CALL or request.path != _AGENT_PATH:
            return None
        if request.member in _CONSENTS and request.body[:1] == [device_path]:
            return Message.new_method_return(request)
        return Message.new_error(request, "org.bluez.Error.Rejected", "not asked for")

    async def call(path: str, interface: str, member: str, signature: str = "", *body: Any) -> None:
        reply = await bus.call(
            Message("org.bluez", path, interface, member, signature=signature, body=[*body])
        )
        if reply is None or reply.message_type is MessageType.ERROR:
            raise OSError(f"{member}: {reply and reply.error_name}")

    bus = await MessageBus(bus_type=BusType.SYSTEM).connect()
    try:
        bus.add_message_handler(answer)
        await call(
            "/org/bluez", "org.bluez.AgentManager1", "RegisterAgent", "os", _AGENT_PATH, "NoInputNoOutput"
        )
        await call(device_path, "org.bluez.Device1", "Pair")
    finally:
        bus.disconnect()  # which also withdraws the agent
