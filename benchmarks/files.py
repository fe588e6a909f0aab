"""`eupnea analyze` on files, as a whole process."""

import json
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import av
import edfio
import numpy as np
import soundfile
import soxr

from benchmarks.measure import BASELINES, EUPNEA, ROOT, Row, peak_mb, run
from benchmarks.snorer import real_snoring
from eupnea.learning.datasets import dataset
from eupnea.learning.export import save_tflite
from eupnea.messages import AUDIO_RATE_HZ
from eupnea.model import Model
from spectrogram_cnn import published

NIGHT_S = 8 * 3600


def _analyze(path: Path) -> list[object]:
    return [EUPNEA, "analyze", path, "--json"]


def oximetry(folder: Path) -> Iterator[Row]:
    path = dataset("devices") / "wellue-o2ring" / "O2Ring _20250306222056.csv"
    theirs = [
        BASELINES / "o2ring-analyzer",
        path,
        "--quiet",
        "--format",
        "json",
        "--output",
        folder / "o.json",
    ]
    # In turns, so that both meet the same machine. The first round fills the caches.
    rounds = [(run(_analyze(path)).wall_s, run(theirs).wall_s) for _ in range(10)][1:]
    ours_s, theirs_s = map(median, zip(*rounds, strict=True))
    measured = f"{ours_s:.2f} s; o2ring-analyzer {theirs_s:.2f} s: {theirs_s / ours_s:.1f} times faster"
    yield Row("The O2Ring night", measured, "4 times", theirs_s / ours_s >= 4)


def ecg(folder: Path) -> Iterator[Row]:
    excerpts = sorted((dataset("apnea-ecg") / "excerpts").glob("*.edf"))
    signal_mv = np.resize(
        np.concatenate([edfio.read_edf(p).signals[0].data for p in excerpts]), NIGHT_S * 100
    )
    edfio.Edf([edfio.EdfSignal(signal_mv, 100, label="ECG", physical_dimension="mV")]).write(
        folder / "ecg.edf"
    )
    np.save(folder / "ecg.npy", signal_mv)
    costs = [run(_analyze(folder / "ecg.edf")) for _ in range(6)][1:]
    assert json.loads(costs[0].output)["heart"]["valid_s"] > 0.95 * NIGHT_S
    ours_s = median(cost.wall_s for cost in costs)
    script = ROOT / "benchmarks" / "published_ecg.py"
    theirs_s = float(run([BASELINES / "python", script, folder / "ecg.npy"]).output)
    measured = f"{ours_s:.2f} s; BioSPPy {theirs_s:.1f} s: {theirs_s / ours_s:.0f} times faster"
    yield Row("8 h of 100 Hz ECG", measured, "50 times", theirs_s / ours_s >= 50)


def snoring(folder: Path) -> Iterator[Row]:
    snores = real_snoring()
    theirs_ms = _published_ms(snores, folder)
    quiet = np.random.default_rng(0).normal(0, 0.001, 60 * AUDIO_RATE_HZ).astype(np.float32)
    costs_ms = []
    for name, sound in (("constant snoring", snores), ("quiet", quiet)):
        with soundfile.SoundFile(folder / "night.wav", "w", AUDIO_RATE_HZ, 1) as file:
            while file.frames < NIGHT_S * AUDIO_RATE_HZ:
                file.write(sound[: NIGHT_S * AUDIO_RATE_HZ - file.frames])
        cost = run(_analyze(folder / "night.wav"))
        found = len(json.loads(cost.output)["snoring"]["events"])
        costs_ms.append(ours_ms := 1000 * cost.cpu_s / NIGHT_S)
        measured = f"{ours_ms:.2f} ms of CPU a second, {found} snores"
        if sound is snores:
            measured += f"; published CNN {theirs_ms:.1f} ms: {theirs_ms / ours_ms:.1f} times faster"
            yield Row(f"8 h of {name}", measured, "8 times", theirs_ms / ours_ms >= 8)
        else:
            yield Row(f"8 h of {name}", measured, "faster still", ours_ms < costs_ms[0])


def audio_memory(folder: Path) -> Iterator[Row]:
    samples = soxr.resample(real_snoring(), AUDIO_RATE_HZ, 44_100)
    hour_mb, night_mb = (peak_mb(_analyze(_m4a(samples, hours, folder))) for hours in (1, 8))
    yield Row(
        "1 h of snoring as 44.1 kHz m4a",
        f"{1000 * run(_analyze(folder / '1h.m4a')).cpu_s / 3600:.1f} ms of CPU a second",
    )
    met = night_mb < 300 and night_mb < 1.1 * hour_mb
    yield Row(
        "Peak memory on an m4a", f"1 h {hour_mb:.0f} MB; 8 h {night_mb:.0f} MB", "flat, under 300 MB", met
    )


def _published_ms(samples: np.ndarray, folder: Path) -> float:
    """CPU time of one window through the published network in float32, not counting its spectrogram."""
    from spectrogram_cnn.learning.published import build_network

    save_tflite(build_network(), folder / "published.tflite")
    model, window = Model(folder / "published.tflite"), published.spectrogram(samples)[None]
    model(window)
    began_s = time.process_time()
    for _ in range(500):
        model(window)
    return 1000 * (time.process_time() - began_s) / 500


def _m4a(samples: np.ndarray, hours: int, folder: Path) -> Path:
    """Encodes the samples once and repeats the packets, which is far quicker than encoding hours."""
    path = folder / f"{hours}h.m4a"
    with av.open(str(path), "w") as container:
        stream = container.add_stream("aac", 44_100, layout="mono")
        frame = av.AudioFrame.from_ndarray(samples[None], format="fltp", layout="mono")
        frame.rate, frame.pts = 44_100, 0
        packets = stream.encode(frame)
        for index in range(hours * 3600 * 44_100 // 1024):
            packet = av.Packet(bytes(packets[index % len(packets)]))
            packet.stream, packet.time_base = stream, packets[0].time_base
            packet.pts = packet.dts = index * 1024
            packet.duration = 1024
            container.mux(packet)
    return path
