"""The sink that keeps Home Assistant's picture of each bed up to date."""

import time
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Annotated

import msgspec
from msgspec import Meta

from eupnea.messages import Health, HeartMinute, Message, NightResult, NightStart, SnoringMinute, Spo2
from eupnea.service import Options, Publication, Sink
from home_assistant.entities import LAST_NIGHT, STATE_ROOT, Device

#: A reading older than this is a backlog or a replay, not the present. A minute's result comes late.
FRESH_READING_S = 120
FRESH_MINUTE_S = 600


class HomeAssistantOptions(Options, kw_only=True, frozen=True):
    discovery_prefix: Annotated[
        str,
        Meta(
            description="The discovery prefix of Home Assistant's MQTT integration.",
            pattern=r"^[A-Za-z0-9_-]+(/[A-Za-z0-9_-]+)*\Z",
        ),
    ] = "homeassistant"


class HomeAssistant(Sink):
    """Announces each bed to Home Assistant, with last night's results and the live readings."""

    inputs = (Spo2, HeartMinute, SnoringMinute, NightResult, Health)
    options_type = HomeAssistantOptions
    options: HomeAssistantOptions

    def __init__(self, options: HomeAssistantOptions) -> None:
        super().__init__(options)
        self._announced: set[Device] = set()
        #: The night that each device shows: its start, whether its summary is final, and its name.
        self._shown: dict[Device, tuple[float, bool, str]] = {}
        self._troubled: dict[str, set[str]] = {}

    def publishes(self) -> Sequence[str]:
        return (f"{self.options.discovery_prefix}/+/+/+/config", f"{STATE_ROOT}/#")

    def write(self, night: NightStart, messages: Sequence[Message]) -> Iterable[Publication]:
        device = Device(night.bed, night.simulated)
        messages = sorted((m for m in messages if not m.shadow), key=lambda message: message.t_s)
        publications = list(self._announce(device))
        live: dict[str, float | None] = {}
        for message in messages:
            live |= _live_values(message, time.time() - night.start_utc_s)
            if isinstance(message, NightResult):
                publications += self._last_night(device, night, message)
        # Home Assistant reads "None" as unknown.
        return publications + [Publication(device.topic(k), str(value).encode()) for k, value in live.items()]

    def show(self, night: NightStart | None, messages: Sequence[Message]) -> Iterable[Publication]:
        if night is not None:
            return self.write(night, messages)
        reports = [message for message in messages if isinstance(message, Health) and not message.shadow]
        for health in reports:
            troubled = self._troubled.setdefault(health.bed, set())
            if health.state in ("fault", "offline"):
                troubled.add(health.producer)
            else:
                troubled.discard(health.producer)
        publications: list[Publication] = []
        for bed in sorted({health.bed for health in reports}):
            publications += self._announce(Device(bed))
            state = b"ON" if self._troubled[bed] else b"OFF"
            publications.append(Publication(Device(bed).topic("problem"), state))
        return publications

    def forget(self, bed: str, night: str) -> Iterable[Publication]:
        """Blank last night's entities, unless they are known to show another night."""
        # Nulls, because Home Assistant ignores an empty message and would go on showing the old values.
        blank = msgspec.json.encode(dict.fromkeys(entity.key for entity in LAST_NIGHT) | {"details": {}})
        return [
            Publication(device.topic("last-night"), blank, retain=True)
            for device in (Device(bed), Device(bed, simulated=True))
            if device not in self._shown or self._shown[device][2] == night
        ]

    def _announce(self, device: Device) -> Iterator[Publication]:
        if device not in self._announced:
            self._announced.add(device)
            yield from device.discovery(self.options.discovery_prefix)

    def _last_night(self, device: Device, night: NightStart, result: NightResult) -> Iterator[Publication]:
        rank = (night.start_utc_s, not result.provisional, night.night)
        if rank < self._shown.get(device, rank):
            return
        self._shown[device] = rank
        summary = result.summary
        state = {entity.key: entity.read(summary) for entity in LAST_NIGHT if entity.read}
        state["started"] = datetime.fromtimestamp(round(night.start_utc_s), UTC).isoformat()
        state["details"] = {
            "night": night.night,
            "provisional": result.provisional,
            "headline": summary.screening.headline,
            "ahi_range": summary.screening.ahi_range,
            "basis": summary.screening.basis,
            "warnings": summary.warnings,
        }
        # Each morning's announcement mends a broker that has lost its retained messages.
        yield from device.discovery(self.options.discovery_prefix)
        yield Publication(device.topic("last-night"), msgspec.json.encode(state), retain=True)


def _live_values(message: Message, now_t_s: float) -> dict[str, float | None]:
    age_s = abs(now_t_s - message.t_s)
    match message:
        case Spo2(spo2_pct=[*_, spo2_pct]) if age_s < FRESH_READING_S:
            return {"spo2": spo2_pct, "pulse": message.pulse_bpm[-1] if message.pulse_bpm else None}
        case HeartMinute() if age_s < FRESH_MINUTE_S:
            return {"heart_rate": message.bpm}
        case SnoringMinute() if age_s < FRESH_MINUTE_S:
            return {"snores": message.snores if message.valid_s > 0 else None}
    return {}
