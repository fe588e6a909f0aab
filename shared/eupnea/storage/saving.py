"""Storing a night from files."""

import hashlib
import shutil
import tempfile
from collections.abc import Iterable
from datetime import datetime
from itertools import islice
from pathlib import Path

from eupnea.engine.discovery import enabled_services
from eupnea.engine.pipeline import run_night
from eupnea.engine.plan import night_name, start_of_recording
from eupnea.messages.analysed import AnalysedNight
from eupnea.messages.recording import Recording
from eupnea.settings import Settings
from eupnea.storage.journal import Journal
from eupnea.storage.stored_night import StoredNight


def save_night(root: Path, settings: Settings, recording: Recording, tags: Iterable[str]) -> AnalysedNight:
    """Analyse a recording and store it under `root`, the folder of all beds."""
    specs = enabled_services(settings)
    digest = hashlib.sha256(repr((sorted(recording.sources), recording.duration_s)).encode()).hexdigest()
    name = f"{night_name(recording.start or datetime.now())}-{digest[:4]}"
    night = StoredNight(name, settings.bed, root / settings.bed / name)
    start = start_of_recording(recording, specs, night.bed, night.night)
    root.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Built aside, so that a file that fails halfway leaves what was stored as it was.
    with tempfile.TemporaryDirectory(prefix=".saving-", dir=root) as folder:
        draft = StoredNight(night.night, night.bed, Path(folder))
        stored = (message for message in run_night(recording, start, specs) if message.stored)
        with Journal(draft.journal_path) as journal:
            while batch := list(islice(stored, 200)):
                journal.append(batch)
        record = draft.record()
        draft.write_report(record)
        draft.set_tags([*night.tags(), *tags])
        shutil.rmtree(night.folder, ignore_errors=True)
        night.folder.parent.mkdir(exist_ok=True)
        draft.folder.rename(night.folder)
    return record
