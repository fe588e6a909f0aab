"""What breathing says of a sound: snores come once a breath, and again with the next."""

from collections import deque
from dataclasses import dataclass
from math import exp

#: Nobody asleep breathes faster than this, so a nearer sound belongs to the same breath.
_SHORTEST_BREATH_S = 1.5
_SHORTEST_GAP_S = 0.4
_LONGEST_BREATH_S = 10.0
#: A sound this soon after a snore, and this much quieter, is the breath out.
_EXHALE_WITHIN_S = 1.2
_EXHALE_BELOW_DB = 5.0
#: Added to the logit of a sound that follows a likely snore by one breath.
_REPEAT_LOGIT = 1.5


@dataclass(frozen=True, slots=True)
class Candidate:
    """A sound, with the model's logit that it is a snore."""

    t_s: float
    end_s: float
    level_db: float
    logit: float


class Rhythm:
    """Judges sounds in time order, by the past alone, so that no snore waits for the next."""

    def __init__(self) -> None:
        self._snore: Candidate | None = None
        # Judged without the bonus, so that a run of doubtful sounds cannot keep itself going.
        self._likely_s: deque[float] = deque(maxlen=8)

    def same_breath(self, t_s: float, level_db: float) -> bool:
        """Whether a sound is the rest of the last snore or its breath out. It then needs no model."""
        if self._snore is None:
            return False
        gap_s, below_db = t_s - self._snore.end_s, self._snore.level_db - level_db
        if below_db > _EXHALE_BELOW_DB and gap_s < _EXHALE_WITHIN_S:
            return True
        return t_s - self._snore.t_s < _SHORTEST_BREATH_S or (
            gap_s < _SHORTEST_GAP_S and below_db > -_EXHALE_BELOW_DB
        )

    def confidence(self, sound: Candidate) -> float:
        """The chance that the sound is a snore; from 0.5 it is taken for one."""
        repeats = any(_SHORTEST_BREATH_S <= sound.t_s - t_s <= _LONGEST_BREATH_S for t_s in self._likely_s)
        logit = sound.logit + _REPEAT_LOGIT * repeats
        if sound.logit >= 0:
            self._likely_s.append(sound.t_s)
        if logit >= 0:
            self._snore = sound
        return 1 / (1 + exp(-max(-30.0, logit)))
