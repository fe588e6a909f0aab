"""The commented `eupnea.toml`, written from the descriptions of the options."""

import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, get_type_hints

import msgspec
import tomlkit

from eupnea.engine.discovery import SERVICES, entries
from eupnea.service import Analysis, Options
from eupnea.settings import Secret, Settings

_HEADER = """\
# Eupnea's settings. A line with one # shows a default (... is unset): remove the # to change it.
# Variables such as EUPNEA_NIGHT__START override this file, and flags override those.
"""
_WIDTH = 100


class Setting(NamedTuple):
    key: str
    #: As TOML, or None where it is unset or depends on the machine.
    default: str | None
    description: str


def describe(options_type: type[Options]) -> Iterator[Setting]:
    """The fields that have a description."""
    hints = get_type_hints(options_type, include_extras=True)
    for field in msgspec.structs.fields(options_type):
        annotations = getattr(hints[field.name], "__metadata__", ())
        descriptions = (getattr(annotation, "description", None) for annotation in annotations)
        if description := next(filter(None, descriptions), None):
            default = field.default_factory() if field.default_factory in (list, dict) else field.default
            yield Setting(field.encode_name, _toml(default), description)


def settings_text() -> str:
    """Every setting of the core and of each installed service, at its default."""
    blocks = [_HEADER, *map(_commented, describe(Settings))]
    for field in msgspec.structs.fields(Settings):
        if isinstance(field.type, type) and issubclass(field.type, Options):
            blocks.append(f"[{field.name}]\n" + "\n".join(map(_commented, describe(field.type))))
    for name, entry in sorted(entries(SERVICES).items()):
        service = entry.load()
        # A package's docstring says what the service is for; the class's says how it works.
        package = sys.modules[entry.module.partition(".")[0]]
        purpose = (package.__doc__ or name).strip().splitlines()[0]
        enabled = Setting("enabled", _toml(issubclass(service, Analysis)), purpose)
        lines = map(_commented, [enabled, *describe(service.options_type)])
        blocks.append(f"[services.{name}]\n" + "\n".join(lines))
    return "\n".join(blocks)


def with_setting(text: str, keys: tuple[str, ...], value: object) -> str | None:
    """Fill in a setting where its commented default stands. None if the text has no such line."""
    lines = text.split("\n")
    table: tuple[str, ...] = ()
    for number, line in enumerate(lines):
        if line.startswith("["):
            table = tuple(line.split("]")[0].strip("[ ").split("."))
        elif table == keys[:-1] and line.startswith(f"# {keys[-1]} = "):
            lines[number] = f"{keys[-1]} = {_toml(value)}"
            return "\n".join(lines)
    return None


def _commented(setting: Setting) -> str:
    words = [f"## {line}" for line in textwrap.wrap(setting.description, _WIDTH, break_on_hyphens=False)]
    return "\n".join([*words, f"# {setting.key} = {setting.default or '...'}", ""])


def _toml(value: object) -> str | None:
    if value is None or value is msgspec.NODEFAULT:
        return None
    if isinstance(value, Secret):
        value = value.path
    plain = value.as_posix() if isinstance(value, Path) else msgspec.to_builtins(value)
    return str(tomlkit.item(plain).as_string())
