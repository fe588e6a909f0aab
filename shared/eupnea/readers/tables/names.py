"""What a column holds, by its name in any of a dozen languages."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

SIGNALS = ("spo2", "rr", "ecg", "red", "ir")
#: Seconds in each unit of a column of elapsed time.
TIME_UNITS_S = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}

# Each is searched for in a name's words, in lower case and without accents. The first match holds.
_ROLES = {
    "perfusion": r"\bpi\b|perfus|灌注|灌流|перфуз",
    "spo2": r"\bs ?[ap] ?[o0] ?2|o2 ?sat|^o2( level)?$|^sats?$|pulse ?ox|oxygen|oxigen|ossigen|sauerstoff"
    r"|zuurstof|\bsyre|\btlen|kyslik|happi|oksijen|satur|sattigung|кислород|кисен|сатура|血氧|酸素|산소",
    "rr": r"\br ?ri?\b|\brr ?(ms|int|s\b)|\bibi\b|\bnni?\b|\bpp ?i(nterval)?\b|beat interval|interbeat",
    "ecg": r"\be[ck]g|экг|心电|心電|심전도",
    "pulse": r"puls|\bpr\b|\bprbpm|\bhr\b|\bbpm\b|\b[hf][fc]\b|heart|pouls|polso|battito|cardia|herz|hartslag"
    r"|tetno|\btep\b|syke|nab.z|пульс|чсс|脉|脈|心率|心拍|맥박|심박",
    "motion": r"motion|mou?v[ei]m|bewegun?g|beweging|bev.gelse|rorelse|\bruch|pohyb|\bliike|mozgas|miscare"
    r"|hareket|κινηση|движени|体动|體動|体動|动作|動き|움직임|동작",
    "red": r"^(raw |led |ppg )?red( ?(raw|led|counts?|value))?$",
    "ir": r"^(raw |led |ppg )?(ir|infra ?red)( ?(raw|led|counts?|value))?$",
    "time": r"time|^ts?( m?s| sec| min)?$|^se[ck]|^segund|^elapsed|^epoch|^unix|^utc|^millis|^ms$"
    r"|zeit|tiempo|\bhora|temps|heure|tempo|\bora\b|orario|tijd|\btid\b|czas|\bcas\b|aika|zaman"
    r"|время|час|时间|時間|時刻|시간|시각",
    "date": r"\bdat[ea]\b|datum|dato|fecha|\bday\b|tarih|дата|日期|日付|날짜",
}
# "SpO2 Reminder" is no saturation.
_ABOUT_A_SIGNAL = re.compile(
    r"remind|alarm|alert|flag|status|qualit|valid|confid|reference|thresh|limit|baseline|drop|event|desat|wave"
    r"|pleth|zone|variab|hrv|erinner|recordat|rappel|напомин|提醒"
)
_UNITS = {
    "ns": r"ns|nanos\w*",
    "us": r"[uμ]s|micros\w*",
    "ms": r"ms|msec|millis\w*|мс",
    "s": r"s|secs?|seconds?|sek\w*|segundos|\u0441|сек|秒",
    "min": r"mins?|minutes?",
    "h": r"h|hours?",
    "uV": r"[uμ]v",
    "mV": r"mv",
    "V": r"v|volts?",
}


class Name(NamedTuple):
    role: str
    unit: str


@lru_cache(maxsize=4096)
def meaning(cell: str) -> Name:
    """The role and unit in a column's name; either is "" if it is not known."""
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", cell[:100])
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = unicodedata.normalize("NFC", text).casefold()
    words = re.findall(r"[^\W_]+", text)
    unit = next(
        (unit for word in words[::-1] for unit, form in _UNITS.items() if re.fullmatch(form, word)), ""
    )
    bare = " ".join(re.findall(r"[^\W_]+", re.sub(r"\(.*?\)|\[.*?\]", " ", text)))
    if _ABOUT_A_SIGNAL.search(text):
        return Name("other", "")
    roles = (
        role for name in (bare, " ".join(words)) for role, form in _ROLES.items() if re.search(form, name)
    )
    return Name(next(roles, ""), unit)
