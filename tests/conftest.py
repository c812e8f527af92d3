"""Fixtures for every test of the real binary."""
from contextlib import ExitStack, closing
from itertools import count

import pytest

from support.disk import Disk, build_library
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


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("shared") / "larder.log")
    with ExitStack() as running:
        running.callback(server.stop)
        yield server.wait_until_listening()


@pytest.fixture
def cache(shared_server):
    """Like `client`, without the cost of a process: for tests that change no setting and read no
    counter. The tests of one file share the server, which is emptied for each."""
    with closing(shared_server.client()) as client:
        assert client.post("/admin/flush").status == 200
        yield client


@pytest.fixture(scope="session")
def faulty_disk_library(tmp_path_factory):
    return build_library(tmp_path_factory.mktemp("library"))


@pytest.fixture
def disk(tmp_path, start, faulty_disk_library):
    disk = Disk(tmp_path, start, faulty_disk_library)
    yield disk
    disk.mend()


def pytest_collection_modifyitems(config, items):
    """The test of what the others covered comes last, and only when none of them is left out."""
    last = [item for item in items if item.get_closest_marker("after_a_full_run")]
    items[:] = [item for item in items if item not in last]
    options = config.option
    if (options.file_or_dir or options.keyword or options.markexpr or options.deselect
            or options.ignore or options.ignore_glob):
        config.hook.pytest_deselected(items=last)
    else:
        items += last


def pytest_configure(config):
    config.addinivalue_line("markers", "after_a_full_run: judges what all other tests have done")
