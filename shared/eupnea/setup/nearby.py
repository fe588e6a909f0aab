"""The sensors within reach, with the settings that each needs. No device is connected to or opened."""

from dataclasses import dataclass

from eupnea.clock import Clock
from eupnea.engine.discovery import find_service, service_names
from eupnea.errors import InputError, UnavailableError
from eupnea.sensing.bluetooth import scan
from eupnea.sensing.reader import Offer, Reader
from eupnea.settings import Settings
from eupnea.text.wording import printable


@dataclass(frozen=True)
class Nearby:
    service: str
    offer: Offer

    def __str__(self) -> str:
        offer = self.offer
        lines = ", ".join(f'{key} = "{value}"' for key, value in offer.settings.items())
        use = f"`eupnea init --use {offer.handle}` sets {lines} for {self.service}"
        return printable(f"{offer.title}: {use}")


def find_nearby(settings: Settings) -> tuple[list[Nearby], str]:
    """What was found, and why Bluetooth could not be searched, if it could not."""
    try:
        adverts, fault = scan(Reader.ports, Clock()), ""
    except UnavailableError as error:
        adverts, fault = [], str(error)
    classes = {name: find_service(settings, name).cls for name in service_names(settings)}
    readers = {name: cls for name, cls in classes.items() if issubclass(cls, Reader)}
    return [Nearby(name, offer) for name, cls in readers.items() for offer in cls.offers(adverts)], fault


def describe_nearby(settings: Settings) -> list[str]:
    found, fault = find_nearby(settings)
    if fault:
        return [*map(str, found), f"Bluetooth was not searched: {fault}"]
    return [*map(str, found)] or ["none seen; a ring or strap shows only while worn and not connected"]


def settings_for(handles: list[str], settings: Settings) -> dict[tuple[str, ...], object]:
    """The changes that put these sensors to use."""
    found, fault = find_nearby(settings)
    changes: dict[tuple[str, ...], object] = {}
    for handle in handles:
        chosen = next((each for each in found if each.offer.handle.lower() == handle.lower()), None)
        if chosen is None:
            why = fault or "put it on, and close any app that is using it"
            raise InputError(f"--use {handle}: no such sensor is within reach: {why}")
        if ("services", chosen.service, "enabled") in changes:
            raise InputError(f"--use {handle}: a bed has one sensor for {chosen.service}; choose one")
        values = {"enabled": True, **chosen.offer.settings}
        changes |= {("services", chosen.service, key): value for key, value in values.items()}
    return changes
