"""The tables of the settings, and checking what a user wrote against them."""

import ipaddress
import re
from collections.abc import Mapping
from datetime import time, tzinfo
from pathlib import Path
from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo

import msgspec
from msgspec import Meta, field
from platformdirs import user_data_path

from eupnea.errors import InputError
from eupnea.messages.base import NAME_PATTERN
from eupnea.service import Options
from eupnea.settings.file import environment_table, find_file, merge, read_table

T = TypeVar("T", bound=Options)

#: The file of the page's password that `eupnea init` writes.
WEB_PASSWORD = "web-password"

_TIME_OF_DAY = re.compile(
    r"""
    (?P<hour>\d{1,2})
    (?: [:.](?P<minute>\d\d) (?: :(?P<second>\d\d) )? )?
    \s* (?: (?P<half>[ap]) \.?m\.? )?
    """,
    re.VERBOSE,
)


class Secret:
    """An option that names a file in `secrets_dir`, so that the secret is in no setting, log or traceback."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)

    def read(self) -> str:
        try:
            return self.path.read_text(encoding="utf-8-sig").strip()
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}; `eupnea init` writes the secrets") from error
        except UnicodeError as error:
            raise InputError(f"{self.path}: not UTF-8 text") from error


class NightSettings(Options, frozen=True):
    scheduled: Annotated[
        bool, Meta(description="false leaves nights to `eupnea night start` and `stop`.")
    ] = True
    start: Annotated[str, Meta(description="Local time at which a night starts.")] = "21:00"
    end: Annotated[str, Meta(description="Local time at which it ends and its report is written.")] = "09:00"
    timezone: Annotated[str, Meta(description='Such as "Europe/Madrid". Empty is the machine\'s zone.')] = ""
    keep_days: Annotated[
        int, Meta(ge=0, description="Days to keep a journal; 0 is for ever. Summaries and reports stay.")
    ] = 90

    def __post_init__(self) -> None:
        if time_of_day(self.start) == time_of_day(self.end):
            raise ValueError("start and end are the same time")
        try:
            _ = self.zone
        except (KeyError, ValueError, OSError):
            raise ValueError(f'unknown timezone {self.timezone!r}; write it like "Europe/Madrid"') from None

    @property
    def zone(self) -> tzinfo | None:
        """None stands for the machine's zone, as it does in `datetime`."""
        return ZoneInfo(self.timezone) if self.timezone else None


class MqttSettings(Options, frozen=True):
    host: Annotated[str, Meta(description="The broker. Empty runs every service in one process.")] = ""
    port: Annotated[int, Meta(ge=1, le=65535, description="Usually 1883, or 8883 with TLS.")] = 1883
    tls: Annotated[bool, Meta(description="Turn on when the broker is on another machine.")] = False
    ca_file: Annotated[
        Path | None, Meta(description="The certificate that signed the broker's. Unset trusts the system's.")
    ] = None
    username: Annotated[
        str, Meta(description='Empty is the service\'s own name, and "operator" for other commands.')
    ] = ""
    password_file: Annotated[
        Path | None, Meta(description="Unset is mqtt-USERNAME in secrets_dir, if that file exists.")
    ] = None


class AudioSettings(Options, frozen=True):
    endpoint: Annotated[
        str,
        Meta(
            description="Where mic-capture sends audio. Beyond loopback it needs the keys from `eupnea init`."
        ),
    ] = "tcp://127.0.0.1:5556"
    bind: Annotated[str, Meta(description="Where spectrogram-cnn listens. Empty is the endpoint.")] = ""


class WebSettings(Options, frozen=True):
    host: Annotated[
        str, Meta(description='Where `eupnea web` listens. "0.0.0.0" admits your network, with a password.')
    ] = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535, description="Its port; 0 takes any free one.")] = 8321
    names: Annotated[
        list[str],
        Meta(description="Its names beyond this machine's own. With any, it asks for the password."),
    ] = []
    login: Annotated[
        bool, Meta(description="Ask for the password on loopback too, as on a machine with other users.")
    ] = False
    password_file: Annotated[Secret, Meta(description="The file in secrets_dir that holds its password.")] = (
        Secret(WEB_PASSWORD)
    )


class Settings(Options, frozen=True):
    bed: Annotated[str, Meta(description="The bed that this machine's sensors and files belong to.")] = (
        "bedroom"
    )
    beds: Annotated[
        list[str], Meta(description='The beds that this machine analyses: ["*"] is all, and [] only `bed`.')
    ] = []
    sensors_only: Annotated[
        bool, Meta(description="`eupnea run` starts only the sensors; another machine runs the rest.")
    ] = False
    data_dir: Annotated[Path, Meta(description="Journals and reports. Unset is the user's data folder.")] = (
        field(default_factory=lambda: user_data_path("eupnea"))
    )
    secrets_dir: Annotated[Path, Meta(description="Passwords and keys.")] = Path("secrets")
    night: NightSettings = field(default_factory=NightSettings)
    mqtt: MqttSettings = field(default_factory=MqttSettings)
    audio: AudioSettings = field(default_factory=AudioSettings)
    #: Each service checks its own table; see `eupnea.engine.discovery`.
    services: dict[str, dict[str, Any]] = {}
    #: Where these settings were read. Relative paths start from its folder.
    file: Path | None = None
    web: WebSettings = field(default_factory=WebSettings)

    def __post_init__(self) -> None:
        for name in [self.bed, *(bed for bed in self.beds if bed != "*")]:
            if not re.match(NAME_PATTERN, name):
                raise ValueError(f"bed {name!r}: a name is letters, digits, - and _, at most 64 of them")

    @property
    def folder(self) -> Path:
        return self.file.parent if self.file else Path.cwd()

    @property
    def served_beds(self) -> list[str]:
        """Bed names as MQTT filters: "+" is every bed."""
        return ["+"] if "*" in self.beds else self.beds or [self.bed]

    def serves(self, bed: str) -> bool:
        return "*" in self.beds or bed in self.served_beds

    def convert(self, table: Mapping[str, Any], kind: type[T], prefix: str) -> T:
        """Check a service's table, and make the paths of its files, secrets and model absolute."""
        options = _convert(table, kind, self.file, prefix)
        changes: dict[str, Any] = {}
        for name, value in msgspec.structs.asdict(options).items():
            if isinstance(value, Secret):
                changes[name] = Secret(self.secrets_dir / value.path.expanduser())
            elif name in ("model", "rules") and isinstance(value, str) and Path(value).suffix:
                changes[name] = str(self.folder / Path(value).expanduser())
        return _with_absolute_paths(msgspec.structs.replace(options, **changes), self.folder)


def load_settings(path: Path | None = None, overrides: Mapping[str, Any] | None = None) -> Settings:
    """Read `path`, or the file that `find_file` finds, then the variables, then `overrides`."""
    file = find_file(path)
    table = merge(read_table(file) if file else {}, environment_table(), overrides or {})
    if "file" in table:
        raise InputError(f"{file or 'settings'}: unknown key `file`")
    settings = _convert(table, Settings, file, "")
    return _with_absolute_paths(
        msgspec.structs.replace(settings, file=file), file.parent if file else Path.cwd()
    )


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def time_of_day(text: str) -> time:
    """Such as "21:30", "21.30" or "9 pm". A bare number is refused."""
    found = _TIME_OF_DAY.fullmatch(text.strip().lower())
    if found and (found["minute"] or found["half"]):
        hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
        if found["half"] and 1 <= hour <= 12:
            hour = hour % 12 + (12 if found["half"] == "p" else 0)
        if hour < 24 and minute < 60 and second < 60:
            return time(hour, minute, second)
    raise ValueError(f'{text!r} is not a time of day; write it like "21:30"')


def _convert(table: Mapping[str, Any], kind: type[T], file: Path | None, prefix: str) -> T:
    try:
        # Not strict, because every variable's value is text.
        return msgspec.convert(table, kind, strict=False, dec_hook=_from_text)
    except msgspec.ValidationError as error:
        cause, _, where = str(error).partition(" - at `$")
        key = (prefix + where.rstrip("`")).strip(".")
        if unknown := re.match(r"Object contains unknown field `(.*)`", cause):
            name = f"{key}.{unknown[1]}".strip(".")
            variable = "EUPNEA_" + name.replace(".", "__").replace("-", "_").upper()
            cause, key = f"unknown key `{name}` (as a variable, {variable})", ""
        raise InputError(": ".join(filter(None, [str(file or "settings"), key, cause]))) from None


def _from_text(kind: type, value: Any) -> Any:
    if kind in (Path, Secret) and isinstance(value, str | Path):
        return kind(value)
    raise TypeError("expected a path")


def _with_absolute_paths(options: T, folder: Path) -> T:
    changes: dict[str, Any] = {}
    for name, value in msgspec.structs.asdict(options).items():
        if isinstance(value, Path):
            changes[name] = folder / value.expanduser()
        elif isinstance(value, Options):
            changes[name] = _with_absolute_paths(value, folder)
    return msgspec.structs.replace(options, **changes)
