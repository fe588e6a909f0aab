"""Stored nights: `<data_dir>/nights/<bed>/<night>/` holds a journal, a summary, a report and tags."""

from collections.abc import Iterable

from eupnea.errors import InputError
from eupnea.messages.analysed import AnalysedNight
from eupnea.messages.recording import Recording
from eupnea.settings import Settings
from eupnea.storage.saving import save_night
from eupnea.storage.stored_night import JOURNAL, StoredNight

_MOST_NAMES_SHOWN = 8


class Store:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._root = settings.data_dir / "nights"

    def at(self, bed: str, night: str) -> StoredNight:
        """Where a night is or would be."""
        return StoredNight(night, bed, self._root / bed / night)

    def nights(self, bed: str | None = None) -> list[StoredNight]:
        """The nights of one bed or of all, in the order in which they began. A damaged one is among them."""
        zone = self._settings.night.zone
        return sorted(self.nights_by_name(bed), key=lambda night: night.start_utc_s(zone))

    def nights_by_name(self, bed: str | None = None) -> list[StoredNight]:
        """The same nights in the order of their names, for which no file has to be opened."""
        found = (self.at(folder.parent.name, folder.name) for folder in self._root.glob("[!.]*/*/"))
        return sorted(night for night in found if bed in (None, night.bed) and not night.forgotten)

    def find(self, name: str, bed: str | None = None) -> StoredNight:
        """A night by its name, by the start of its name (a date, with or without dashes), or "last"."""
        if name == "last":
            found = self.nights(bed or self._settings.bed)[-1:]
        else:
            found = _matching(name, self.nights_by_name(bed))
        if not found:
            raise InputError(f"{name}: no such night in {self._root}; `eupnea nights` lists them")
        if len(found) > 1:
            names = ", ".join(f"{night.night} ({night.bed})" for night in found[:_MOST_NAMES_SHOWN])
            raise InputError(f"{name}: fits {names}; give the whole name, and --bed if need be")
        return found[0]

    def save(self, recording: Recording, tags: Iterable[str] = ()) -> AnalysedNight:
        """Analyse a recording and store it. The same files again replace their night and keep its tags."""
        return save_night(self._root, self._settings, recording, tags)

    def expire(self, now_utc_s: float) -> list[StoredNight]:
        """Delete the journals last written more than `keep_days` ago, and return their nights."""
        keep_s = self._settings.night.keep_days * 86400
        expired = []
        for night in self.nights_by_name() if keep_s else ():
            files = list(night.folder.glob(f"{JOURNAL}*"))
            if night.journal_path in files and night.journal_path.stat().st_mtime < now_utc_s - keep_s:
                for path in files:
                    path.unlink(missing_ok=True)
                expired.append(night)
        return expired


def _matching(name: str, nights: list[StoredNight]) -> list[StoredNight]:
    if exact := [night for night in nights if night.night == name]:
        return exact
    prefix = name.replace("-", "")
    return [night for night in nights if prefix and night.night.replace("-", "").startswith(prefix)]
