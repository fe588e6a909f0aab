"""The oximeter-reader service."""

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from eupnea import ppg
from eupnea.clock import Clock
from eupnea.errors import UnavailableError
from eupnea.messages import Notice, Spo2
from eupnea.sensing.adverts import Advert
from eupnea.sensing.bluetooth import Link
from eupnea.sensing.downloads import Downloads
from eupnea.sensing.ports import explained
from eupnea.sensing.reader import Offer, Session
from eupnea.service import Finding, Options
from oximeter_reader import contec, streaming, wellue
from oximeter_reader.light import Colours, read_light
from oximeter_reader.max30102 import Max30102
from oximeter_reader.readings import read_each_second
from oximeter_reader.ring_routine import RingRoutine

_ABOUT = {
    "o2ring": "Wellue O2Ring",
    "o2ring-s": "Wellue O2Ring S",
    "emay": "EMAY SleepO2",
    "bluetooth": "Bluetooth oximeter (standard profile)",
    "cms50-hid": "Contec CMS50 (USB HID)",
    "cms50-v7": "Contec CMS50 (serial, V7.0)",
    "cms50-legacy": "Contec CMS50 (serial, 19200 baud)",
}


class OximeterOptions(Options, frozen=True):
    device: Annotated[
        Literal[
            "max30102", "o2ring", "o2ring-s", "emay", "bluetooth", "cms50-hid", "cms50-v7", "cms50-legacy"
        ],
        Meta(
            description="The oximeter: max30102, o2ring, o2ring-s, emay, bluetooth (the standard profile), "
            "cms50-hid, cms50-v7 or cms50-legacy."
        ),
    ] = "max30102"
    address: Annotated[
        str, Meta(description="Its Bluetooth address. Needed when a second one is within reach.")
    ] = ""
    port: Annotated[
        str, Meta(description="cms50-v7 and cms50-legacy: the serial port, best from /dev/serial/by-id/.")
    ] = ""
    i2c_bus: Annotated[int, Meta(ge=0, description="max30102: the N of /dev/i2c-N.")] = 1
    curve: Annotated[
        str | tuple[float, float, float],
        Meta(
            description=f"max30102: {', '.join(ppg.CURVES)}, or your own [a, b, c] for SpO2 = aR² + bR + c."
        ),
    ] = ppg.DEFAULT_CURVE
    colours: Annotated[
        Literal["auto", "normal", "swapped"],
        Meta(description="max30102: whether the board has red and infrared swapped: auto, normal, swapped."),
    ] = "auto"
    fetch: Annotated[
        Literal["auto", "only", "never"],
        Meta(
            description="A ring's memory. auto: read live, and fetch it when the ring comes off. "
            "only: fetch alone, with no radio during sleep; needs `address`. never: read live alone."
        ),
    ] = "auto"
    fetch_from: Annotated[
        str,
        Meta(
            description='With fetch = "only": the local time from which the ring is asked if it is off.',
            pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9]\Z",
        ),
    ] = "06:00"

    def __post_init__(self) -> None:
        if isinstance(self.curve, str) and self.curve not in ppg.CURVES:
            raise ValueError(f"curve {self.curve!r} is not one of {', '.join(ppg.CURVES)}, nor [a, b, c]")
        rest, low = ppg.saturation_pct([0.5, 1.0], self.coefficients)
        if not rest > low:
            raise ValueError("curve must fall as R rises from 0.5 to 1, and stay above zero")
        # Zigbee sticks and the like use the same USB chip, and must not be sent an oximeter's commands.
        if self.device in ("cms50-v7", "cms50-legacy") and not self.port:
            raise ValueError(f"device {self.device} needs a port; see `ls /dev/serial/by-id/`")
        if self.fetch == "only" and not (self.device in wellue.RINGS and self.address):
            raise ValueError('fetch = "only" needs a ring as `device`, and its `address`; see `eupnea init`')

    @property
    def coefficients(self) -> ppg.Curve:
        return ppg.CURVES[self.curve] if isinstance(self.curve, str) else self.curve


class OximeterReader(RingRoutine):
    """One reading a second, in blocks of five."""

    outputs = (Spo2, Notice)
    options_type = OximeterOptions
    options: OximeterOptions

    def __init__(self, options: OximeterOptions) -> None:
        super().__init__(options)
        self.about = _ABOUT.get(options.device, f"MAX30102 (uncalibrated, curve {options.curve})")
        self._colours = Colours(options.colours)

    @classmethod
    def offers(cls, adverts: list[Advert]) -> list[Offer]:
        wearables = {device: ring.wearable for device, ring in wellue.RINGS.items()}
        wearables |= {device: oximeter.wearable for device, oximeter in streaming.STREAMING.items()}
        offers = []
        for advert in adverts:
            if device := next((name for name, kind in wearables.items() if kind.fits(advert)), None):
                offers.append(Offer.of(advert, _ABOUT[device], device))
        if cls.ports.hid_path(*contec.USB_ID):
            offers.append(Offer(_ABOUT["cms50-hid"], "cms50-hid", {"device": "cms50-hid"}))
        return offers

    @classmethod
    def has_memory(cls, options: OximeterOptions) -> bool:
        return options.device in wellue.RINGS

    def fetch(self, clock: Clock, folder: Path) -> Iterable[Finding]:
        memory = self.fetch_if_off(clock, Downloads(folder))
        if memory is None:
            raise UnavailableError("the ring is being worn; take it off, and fetch within two minutes")
        cure = "it is not stored, and is tried again at the next fetch"
        return [
            Finding(False, f"the ring has not finished recording {name}", cure) for name in memory.unfinished
        ]

    def session(self, clock: Clock) -> Session:
        if self.options.device == "max30102":
            return self._read_chip(clock)
        if self.options.device in wellue.RINGS:
            return self.ring_session(clock)
        if self.options.device in streaming.STREAMING:
            return self._read_streaming(clock)
        return self._read_contec(clock)

    def _read_chip(self, clock: Clock) -> Session:
        with (
            explained("no MAX30102 answers on the I2C bus; check its four wires, and keep them short"),
            closing(self.ports.i2c(self.options.i2c_bus)) as bus,
            closing(Max30102(bus, clock)) as chip,
        ):
            yield from read_light(chip, clock, self.options.coefficients, self._colours)

    def _read_streaming(self, clock: Clock) -> Session:
        kind = streaming.STREAMING[self.options.device]

        def signal(link: Link, clock: Clock) -> Session:
            with closing(kind(link, clock)) as oximeter:
                yield from read_each_second(oximeter.poll, clock, "put it on, and check its battery")

        return self.wear(clock, kind.wearable, signal, streaming.NIGHT_PCT)

    def _read_contec(self, clock: Clock) -> Session:
        protocol = contec.PROTOCOLS[self.options.device]
        with (
            explained("the CMS50 has stopped answering; check its cable"),
            closing(protocol.open(self.ports, self.options.port)) as port,
            closing(contec.Cms50(port, protocol, clock)) as oximeter,
        ):
            cure = "switch it on, or try another of the three cms50 values of `device`"
            yield from read_each_second(oximeter.poll, clock, cure)
