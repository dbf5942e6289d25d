import pytest


@pytest.fixture
def tenbin(command):
    return command
