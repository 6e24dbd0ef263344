import pytest


@pytest.fixture
def folder(saithe_tables):
    return saithe_tables


@pytest.fixture(scope="session")
def small(small_saithe):
    return small_saithe
