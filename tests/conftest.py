"""Fixtures for every test of the real binary."""
from contextlib import ExitStack
from itertools import count

import pytest

from support.server import Server


@pytest.fixture
def start(tmp_path):
    """Starts servers, which must each end cleanly after the test."""
    numbers = count()
    with ExitStack() as running:
        def start_server(*arguments, **settings):
            server = Server(tmp_path / f"larder-{next(numbers)}.log", *arguments, **settings)
            running.callback(server.stop)
            return server.wait_until_listening()

        yield start_server


@pytest.fixture
def server(start):
    return start()


@pytest.fixture
def client(server):
    return server.client()
