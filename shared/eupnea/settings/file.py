"""Finding, reading and changing `eupnea.toml`, and reading the variables that override it."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from datetime import time
from pathlib import Path
from typing import Any

from platformdirs import user_config_path

from eupnea.errors import InputError
from eupnea.files import write_whole

FILE_NAME = "eupnea.toml"
_MAX_BYTES = 1024 * 1024
#: Variables that are not settings: the settings file, and the public recordings for training and tests.
_RESERVED = ("EUPNEA_CONFIG", "EUPNEA_DATA")
#: An item of `a,b`, `a b` or `["a", "b"]`.
_LIST_ITEM = re.compile(r"""[^\s,\[\]"']+""")


def default_file() -> Path:
    return user_config_path("eupnea") / FILE_NAME


def find_file(given: Path | None = None) -> Path | None:
    """The file given, or `EUPNEA_CONFIG`, or the first of `./eupnea.toml` and the user's that exists."""
    if chosen := given or os.environ.get("EUPNEA_CONFIG"):
        return Path(chosen).expanduser().absolute()
    return next((path for path in (Path.cwd() / FILE_NAME, default_file()) if path.exists()), None)


def read_table(path: Path) -> dict[str, Any]:
    text = _read_text(path)
    try:
        table: dict[str, Any] = _plain(tomllib.loads(text), path, "")
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: {error}{_likely_mistake(text, str(error))}") from None
    return table


def environment_table() -> dict[str, Any]:
    """`EUPNEA_MQTT__HOST=pi` as `{"mqtt": {"host": "pi"}}`. A service's name has _ for -."""
    table: dict[str, Any] = {}
    for name, text in sorted(os.environ.items()):
        if not name.startswith("EUPNEA_") or name in _RESERVED:
            continue
        keys = name.removeprefix("EUPNEA_").lower().split("__")
        if keys[0] == "services" and len(keys) > 1:
            keys[1] = keys[1].replace("_", "-")
        value: Any = _LIST_ITEM.findall(text) if keys in (["beds"], ["web", "names"]) else text
        table = merge(table, nested(keys, value))
    return table


def nested(keys: Sequence[str], value: Any) -> dict[str, Any]:
    return {keys[0]: nested(keys[1:], value) if keys[1:] else value}


def merge(*tables: Mapping[str, Any]) -> dict[str, Any]:
    """Later tables win, key by key."""
    merged: dict[str, Any] = {}
    for table in tables:
        for key, value in table.items():
            both = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
            merged[key] = merge(merged[key], value) if both else value
    return merged


def set_value(path: Path | None, keys: Sequence[str], value: str | float | bool) -> Path:
    """Change one setting, keeping the file's comments. Returns the file, which is made if there is none."""
    import tomlkit

    path = find_file(path) or default_file()
    if path.exists():
        read_table(path)  # a broken file gets the same error as when it is loaded
    document = tomlkit.parse(_read_text(path) if path.exists() else "")
    table: Any = document
    for key in keys[:-1]:
        table = table.setdefault(key, tomlkit.table())
    table[keys[-1]] = value
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, tomlkit.dumps(document).encode())
    return path


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the settings: {error.strerror}") from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path}: over 1 MB, so not a settings file")
    from eupnea.text.decoding import decode_text

    return re.sub(r"\r+\n?", "\n", decode_text(content, str(path))) if content else ""


def _plain(value: Any, path: Path, key: str) -> Any:
    """TOML's times as text, as the settings hold them. Text with a control character is refused."""
    if isinstance(value, dict):
        return {name: _plain(inner, path, f"{key}.{name}".strip(".")) for name, inner in value.items()}
    if isinstance(value, time):
        return value.isoformat()
    # "C:\new\tables" is valid TOML, and not the path that was meant.
    if isinstance(value, str) and re.search(r"[\x00-\x1f]", value):
        raise InputError(f"{path}: {key}: a backslash became a control character; use 'single quotes'")
    return value


def _likely_mistake(text: str, error: str) -> str:
    found = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(found[1]) - 1 if found else -1]
    if "\\" in line:
        return "; put a Windows path in 'single quotes'"
    if re.search("[\u2018\u2019\u201c-\u201e]", line):
        return '; use straight "quotes", not curly ones'
    if re.search(r"=\s*-?\d+,\d", line):
        return "; write decimals with a point"
    if "\xa0" in line:
        return "; the line has a no-break space"
    return '; text and times need "quotes", and true and false are lower case' if "=" in line else ""
