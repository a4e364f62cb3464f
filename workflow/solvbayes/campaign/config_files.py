"""Reading the YAML that users write: config files and KEY=VALUE assignments."""

from pathlib import Path
from typing import Any

import yaml

from solvbayes.basics.errors import InputError
from solvbayes.basics.locations import user_path

MAX_CONFIG_BYTES = 1_000_000
# Values that YAML would turn into something else: the SMILES NO is false to it, and [H][H] a list.
TEXT_KEYS = ("molecules", "out", "force_field")


def read_config_file(path: Path) -> dict[str, Any]:
    """The file's keys. Files that it names are looked for beside it first."""
    text = _read_text(path)
    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
        values = yaml.safe_load(text)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(f"{path}, line {line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    if values is None:
        return {}
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path}: expected lines of the form 'key: value'")
    seen = set()
    for key, node in root.value:
        if key.value in seen:
            raise InputError(f"{path}, line {key.start_mark.line + 1}: '{key.value}' is set twice")
        seen.add(key.value)
        if key.value in TEXT_KEYS and values[key.value] is not None:
            values[key.value] = _as_written(node, path if key.value != "out" else None)
    return values


def parse_assignment(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"--set {text}: expected KEY=VALUE")
    try:
        return key, value if key in TEXT_KEYS else yaml.safe_load(value)
    except (yaml.YAMLError, ValueError):
        raise InputError(f"--set {text}: the value is not valid YAML") from None


def _as_written(node: yaml.Node, config_path: Path | None) -> Any:
    if isinstance(node, yaml.SequenceNode):
        scalars = (isinstance(item, yaml.ScalarNode) for item in node.value)
        return [_as_written(item, config_path) for item in node.value] if all(scalars) else None
    if not isinstance(node, yaml.ScalarNode):
        return None
    text = node.value.strip()
    try:
        if config_path and (beside := config_path.parent / user_path(text)).is_file():
            return str(beside)
    except OSError:  # a SMILES can be longer than any file name
        pass
    return text


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_CONFIG_BYTES:
        raise InputError(f"{path}: a config file may hold at most {MAX_CONFIG_BYTES:,} bytes")
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
