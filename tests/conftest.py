import locale
import tarfile
from pathlib import Path

import pytest
from hypothesis import settings

from solvbayes.basics.processes import cache_compiled_sampler

cache_compiled_sampler()
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of others' data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the reference data in ../shared")
    return folder


@pytest.fixture(autouse=True)
def _same_locale():
    """pocl's compiler leaves the process in the C locale, where files are read as ASCII."""
    before = locale.setlocale(locale.LC_CTYPE)
    yield
    locale.setlocale(locale.LC_CTYPE, before)


# Debian 12's Python has no `filter` argument, and later ones warn if none is set.
tarfile.TarFile.extraction_filter = staticmethod(getattr(tarfile, "data_filter", None))
