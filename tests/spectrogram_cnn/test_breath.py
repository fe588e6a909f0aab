from spectrogram_cnn.breath import Candidate, Rhythm

SNORE, DOUBTFUL = 3.0, -0.5


def taken(*sounds):
    rhythm = Rhythm()
    return [rhythm.confidence(Candidate(t_s, t_s + 1, -30, logit)) >= 0.5 for t_s, logit in sounds]


def test_a_doubtful_sound_counts_only_a_breath_after_a_snore():
    assert taken((0, DOUBTFUL), (4, SNORE), (8, DOUBTFUL), (30, DOUBTFUL)) == [False, True, True, False]


def test_doubtful_sounds_cannot_keep_each_other_going():
    assert taken((0, SNORE), *((t_s, DOUBTFUL) for t_s in (4, 8, 12, 16))) == [True] * 3 + [False] * 2


def test_the_breath_out_belongs_to_the_snore():
    rhythm = Rhythm()
    rhythm.confidence(Candidate(0.0, 1.3, -30, SNORE))
    assert rhythm.same_breath(2.0, 3.0, -40)
    assert not rhythm.same_breath(2.0, 3.0, -30)
    assert not rhythm.same_breath(4.0, 5.0, -40)


def test_the_breath_out_is_timed_from_the_last_piece_of_a_broken_snore():
    rhythm = Rhythm()
    rhythm.confidence(Candidate(0.0, 0.7, -30, SNORE))
    assert not rhythm.same_breath(2.6, 3.2, -36)
    assert rhythm.same_breath(1.2, 2.0, -32)
    assert rhythm.same_breath(2.6, 3.2, -36)


def test_a_faint_sound_among_loud_snores_needs_more_evidence():
    rhythm = Rhythm()
    rhythm.confidence(Candidate(0, 1, -30, SNORE))
    assert rhythm.confidence(Candidate(3, 4, -45, 1.0)) < 0.5
    assert rhythm.confidence(Candidate(6, 7, -45, SNORE)) > 0.5
