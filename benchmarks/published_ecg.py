"""The published ECG preprocessing alone, on each five-minute window of a 100 Hz .npy file; prints seconds.

It runs in the baselines' environment.
"""

import sys
import time

import numpy as np
from biosppy.signals import ecg, tools

RATE_HZ = 100
MINUTE = 60 * RATE_HZ

signal = np.load(sys.argv[1])
began_s = time.perf_counter()
for minute in range(2, len(signal) // MINUTE - 2):
    window = signal[(minute - 2) * MINUTE : (minute + 3) * MINUTE]
    filtered = tools.filter_signal(window, "FIR", "bandpass", int(0.3 * RATE_HZ), [3, 45], RATE_HZ)[0]
    (peaks,) = ecg.hamilton_segmenter(filtered, RATE_HZ)
    ecg.correct_rpeaks(filtered, peaks, RATE_HZ, tol=0.1)
print(time.perf_counter() - began_s)
