import pytest

from tests.release.installation import InstallError, install
from tests.release.resuming import RELEASES, read_json


@pytest.fixture(scope="session", params=RELEASES, ids=lambda folder: folder.name)
def recorded(request):
    """The folder of each release that was recorded."""
    return request.param


@pytest.fixture(scope="session")
def release(recorded, unavailable):
    """That release, installed."""
    try:
        return install(read_json(recorded / "release.json")["commit"])
    except InstallError as error:
        unavailable(f"cannot install {recorded.name}: {error}")
