import pytest

from tests.browser import chromium


@pytest.fixture(scope="session")
def browser():
    """One browser serves all the pages, as it is slow to start."""
    with chromium() as session:
        yield session
