import pytest

from tests.support import browser
from tests.support.web import Site


@pytest.fixture(scope="module")
def chromium():
    with browser.chromium() as launched:
        yield launched


@pytest.fixture
def site():
    with Site() as served:
        yield served
