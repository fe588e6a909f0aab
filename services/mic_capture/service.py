"""The mic-capture service."""

from typing import Annotated

from msgspec import Meta

from eupnea.clock import Clock
from eupnea.messages import AUDIO_RATE_HZ, Audio, AudioLevel, Health
from eupnea.sensing.reader import Reader, Session
from eupnea.service import Options
from mic_capture.frames import Frame, capture, level_db
from mic_capture.microphone import open_microphone

_LEVEL_S = 10.0
#: dB SPL at full scale. No microphone is outside this range.
CALIBRATION_DB = (40.0, 180.0)


class MicOptions(Options, frozen=True):
    device: Annotated[
        str, Meta(description="Part of the microphone's name, as `arecord -l` shows it. Empty: the default.")
    ] = ""
    calibration_db: Annotated[
        Annotated[float, Meta(ge=CALIBRATION_DB[0], le=CALIBRATION_DB[1])] | None,
        Meta(description="dB SPL less dBFS, as `eupnea calibrate` stores it. Without it, levels are dBFS."),
    ] = None


class MicCapture(Reader):
    """Sound in quarter-second frames, and its level every ten seconds."""

    outputs = (Audio, AudioLevel)
    options_type = MicOptions
    options: MicOptions
    about = "Microphone"

    def session(self, clock: Clock) -> Session:
        calibration_db = self.options.calibration_db
        with open_microphone(self.ports, self.options.device) as microphone:
            self.about = f"Microphone {microphone.name}"
            meter = _Meter(calibration_db)
            for count, frame in enumerate(capture(microphone, clock)):
                if count == 0:
                    yield Health(t_s=clock.now(), state="online")
                pcm = frame.samples.astype("<f4").tobytes()
                yield Audio(t_s=frame.t_s, pcm=pcm, calibration_db=calibration_db)
                yield from meter.add(frame)


class _Meter:
    def __init__(self, calibration_db: float | None) -> None:
        self._calibration_db = calibration_db
        self._start_s = self._energy = 0.0
        self._count = 0

    def add(self, frame: Frame) -> list[AudioLevel]:
        if not self._count:
            self._start_s, self._energy = frame.t_s, 0.0
        # The variance leaves out the constant offset that cheap microphones have.
        self._energy += float(frame.samples.var()) * len(frame.samples)
        self._count += len(frame.samples)
        if self._count < _LEVEL_S * AUDIO_RATE_HZ:
            return []
        level = AudioLevel(
            t_s=self._start_s,
            duration_s=round(frame.end_s - self._start_s, 3),
            level_db=round(level_db(self._energy / self._count) + (self._calibration_db or 0.0), 1),
            calibrated=self._calibration_db is not None,
        )
        self._count = 0
        return [level]
