"""A microphone for the real PyAudio with no sound card: an ALSA device that reads a file."""

import numpy as np

from tests.support import needs

#: What PortAudio takes for such a device's own rate.
RATE_HZ = 44_100
NAME = "bedside-file"


def plug_in(samples, folder, monkeypatch):
    """Make it the only ALSA device. `samples` run from -1 to 1; returns them as the 16 bits played."""
    needs.module("pyaudio")
    sound, config = folder / "sound.raw", folder / "asound.conf"
    played = np.rint(np.clip(samples * 32768, -32768, 32767)).astype("<i2")
    played.tofile(sound)
    config.write_text(
        f'pcm.{NAME} {{ type file slave.pcm {{ type null }} file "/dev/null" infile "{sound}" format raw }}\n'
        # PortAudio 19.6 aborts when every device that it tries opens, as never happens on a real machine.
        'pcm.absent { type plug slave.pcm "nothing" }\n'
    )
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(config))
    return played
