"""Finding SMIRNOFF force fields."""

from importlib.metadata import entry_points
from pathlib import Path
from xml.etree import ElementTree

from solvbayes.basics.errors import InputError
from solvbayes.basics.locations import user_path
from solvbayes.campaign.settings import GAFF_VERSIONS


def find_smirnoff(name: str) -> Path:
    """An .offxml file, by its path or by the name under which a package installs it."""
    path = user_path(name)
    if not path.is_file():
        path = _installed_smirnoff(name)
    try:
        with path.open("rb") as stream:
            root = ElementTree.parse(stream).getroot()
    except (OSError, ElementTree.ParseError) as error:
        raise InputError(f"force_field {path}: not a SMIRNOFF file: {error}") from None
    if root.tag != "SMIRNOFF":
        raise InputError(f"force_field {path}: not a SMIRNOFF file: its root is <{root.tag}>")
    return path.resolve()


def _installed_smirnoff(name: str) -> Path:
    # The toolkit's own search, without the seconds that importing it takes.
    for provider in entry_points(group="openforcefield.smirnoff_forcefield_directory"):
        for folder in provider.load()():
            path = Path(folder) / (name.removesuffix(".offxml") + ".offxml")
            if path.is_file():
                return path
    raise InputError(
        f"force_field '{name}' is neither a file, an installed SMIRNOFF force field (conda-forge's "
        f"openff-forcefields has Sage), nor one of {', '.join(GAFF_VERSIONS)}"
    )
