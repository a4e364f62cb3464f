"""How the layers of settings combine: defaults, the protocol, a file, `--set` and flags."""

import difflib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from solvbayes.basics.errors import InputError
from solvbayes.campaign.config_files import parse_assignment, read_config_file
from solvbayes.campaign.defaults import Defaults, current_defaults, protocol_names
from solvbayes.campaign.settings import Settings

Layers = Sequence[tuple[str, Mapping[str, Any]]]  # each with its origin, for messages


def load_config(
    config_file: Path | None = None,
    assignments: Sequence[str] = (),
    flags: Mapping[str, Any] | None = None,
) -> Settings:
    """Later layers win: defaults, the protocol, the file, `--set`, then the named flags."""
    return resolve(command_layers(config_file, assignments, flags))


def command_layers(
    config_file: Path | None = None,
    assignments: Sequence[str] = (),
    flags: Mapping[str, Any] | None = None,
) -> Layers:
    layers = []
    if config_file is not None:
        layers.append((str(config_file), read_config_file(config_file)))
    layers.append(("--set", dict(parse_assignment(text) for text in assignments)))
    layers.append(("command line", {k: v for k, v in (flags or {}).items() if v is not None}))
    return layers


def chosen_values(layers: Layers) -> dict[str, Any]:
    """The keys that the user has set, each with its last value."""
    values: dict[str, Any] = {}
    for origin, layer in layers:
        for key, value in layer.items():
            if key not in Settings.model_fields:
                hint = _suggest(str(key), list(Settings.model_fields))
                raise InputError(f"{origin}: unknown key '{key}'{hint}")
            values[key] = value
    return values


def resolve(layers: Layers, defaults: Defaults | None = None) -> Settings:
    """Settings from (origin, values) layers, over the protocol that they name."""
    values, defaults = chosen_values(layers), defaults or current_defaults()
    origins = {key: origin for origin, layer in layers for key in layer}
    protocol = values.get("protocol", defaults.keys["protocol"])
    if protocol not in protocol_names():
        raise InputError(
            f"{origins['protocol']}: unknown protocol '{protocol}'; "
            f"choose from {', '.join(protocol_names())}"
        )
    try:
        return Settings(**{**defaults.under(protocol), **values})
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        if not problem["loc"]:
            raise InputError(cause) from None
        key = str(problem["loc"][0])
        shown = "" if key == "schedule" else f" {problem['input']!r}"
        raise InputError(f"{origins.get(key, protocol)}: {key}{shown}: {cause}") from None


def _suggest(word: str, known: list[str]) -> str:
    nearest = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.0)
    return f"; did you mean '{nearest[0]}'?"
