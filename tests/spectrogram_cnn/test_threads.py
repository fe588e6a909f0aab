"""Nights that are analysed at once share the models, and must share nothing else."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from spectrogram_cnn.mel import PATCH_SAMPLES, log_mel
from tests.support.sound import bedroom, play, snore_times

THREADS = 4


def test_spectrograms_made_on_several_threads_are_those_made_on_one():
    snores = [bedroom(2, [0.0], seed=seed)[:PATCH_SAMPLES] for seed in range(THREADS)]

    def count_wrong(samples, expected):
        return sum(not np.array_equal(log_mel(samples), expected) for _ in range(500))

    alone = [log_mel(samples) for samples in snores]
    with ThreadPoolExecutor(THREADS) as pool:
        assert list(pool.map(count_wrong, snores, alone)) == [0] * THREADS


def test_nights_with_snores_give_the_same_results_on_several_threads():
    nights = [bedroom(120, range(2, 118, 4), seed=seed) for seed in range(THREADS)]
    alone = [play(night) for night in nights]
    assert all(len(snore_times(results)) > 20 for results in alone)
    with ThreadPoolExecutor(THREADS) as pool:
        assert list(pool.map(play, nights * 2)) == alone * 2
