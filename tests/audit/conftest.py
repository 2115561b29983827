import shutil

import pytest
from support.bundles import make_bundle


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    return make_bundle(tmp_path_factory.mktemp("original"))


@pytest.fixture
def bundle(original, tmp_path):
    """A copy, away from its cache and its data, that a test may damage."""
    return shutil.copytree(original, tmp_path / "moved" / "a bundle")
