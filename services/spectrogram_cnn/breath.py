"""What breathing says of a sound: snores come once a breath, and again with the next."""

from collections import deque
from dataclasses import dataclass
from math import exp

#: Nobody asleep breathes faster than this, so a nearer sound belongs to the same breath.
_SHORTEST_BREATH_S = 1.5
#: So does one that follows a snore's end this closely, unless it is much louder.
_SHORTEST_GAP_S = 0.4
_LONGEST_BREATH_S = 10.0
#: A sound this soon after a snore, and this much quieter (or quieter and brief), is the breath out.
_EXHALE_WITHIN_S = 1.2
_EXHALE_BELOW_DB = 5.0
_BRIEF_SHARE = 0.6
#: Within a breath of a likely snore, a sound as loud gains; a much fainter one, mere breathing, loses.
_ALIKE_DB = 9.0
_REPEAT_LOGIT = 2.0
_FAINT_LOGIT = -2.0
#: Keeps `exp` from overflowing.
_LOWEST_LOGIT = -30.0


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
        #: The end of the last snore, or of its last piece if it was broken.
        self._inhaled_s = 0.0
        # Judged without the bonus, so that a run of doubtful sounds cannot keep itself going.
        self._likely: deque[Candidate] = deque(maxlen=8)

    def same_breath(self, t_s: float, end_s: float, level_db: float) -> bool:
        """Whether a sound is the rest of the last snore or its breath out. It then needs no model."""
        snore = self._snore
        if snore is None:
            return False
        below_db = snore.level_db - level_db
        if t_s - snore.t_s < _SHORTEST_BREATH_S:
            if below_db < _ALIKE_DB:
                self._inhaled_s = end_s
            return True
        if t_s - snore.end_s < _SHORTEST_GAP_S and below_db > -_EXHALE_BELOW_DB:
            return True
        brief = end_s - t_s < (self._inhaled_s - snore.t_s) * _BRIEF_SHARE
        quieter = below_db > (0 if brief else _EXHALE_BELOW_DB)
        return quieter and t_s - self._inhaled_s < _EXHALE_WITHIN_S

    def confidence(self, sound: Candidate) -> float:
        """The chance that the sound is a snore; from 0.5 it is taken for one."""
        before = [past for past in self._likely if sound.t_s - past.t_s <= _LONGEST_BREATH_S]
        logit = sound.logit
        if before:
            alike = any(abs(past.level_db - sound.level_db) <= _ALIKE_DB for past in before)
            faint = max(past.level_db for past in before) - sound.level_db > _ALIKE_DB
            if faint:
                logit += _FAINT_LOGIT
            elif alike:
                logit += _REPEAT_LOGIT
        if min(sound.logit, logit) >= 0:
            self._likely.append(sound)
        if logit >= 0:
            self._snore, self._inhaled_s = sound, sound.end_s
        return 1 / (1 + exp(-max(_LOWEST_LOGIT, logit)))
