"""`make soak`. The seed fixes each client's choices, but not how the clients interleave."""
import os
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from actors import WEIGHTS, Actor
from support.transports import TRANSPORTS, listening_on
from support.waiting import wait_until

SECONDS = float(os.environ.get("SOAK_SECONDS", 120))
SEED = os.environ.get("SOAK_SEED", "1")
ACTORS = 24
# With room, no good or slow client may be refused or cut off. Under pressure any may be.
SETTINGS = {
    "room": {},
    "pressure": {"maxmemory_clients": "3mb", "request_timeout": "1s",
                 "client_output_buffer_limit": "normal 4mb 256kb 0 pubsub 512kb 64kb 0"},
}
COUNTERS = ["total_commands_processed", "total_connections_received", "evicted_keys",
            "expired_keys", "evicted_clients", "timed_out_clients",
            "client_output_buffer_limit_disconnections", "compression_adopted_dictionaries"]


def accounts(server, client):
    figures = {**client.memory(), **client.stats(),
               "descriptors": len(os.listdir(f"/proc/{server.process.pid}/fd"))}
    return {name: figures[name] for name in [
        "used_memory", "used_memory_dataset", "mem_clients_normal", "lazyfree_pending_objects",
        "keys", "expires", "connected_clients", "blocked_clients", "pubsub_clients",
        "client_socket_bytes", "mem_compression", "compression_saved_bytes", "descriptors"]}


def perform(actor, deadline, stopped):
    try:
        with closing(actor.client):
            while time.monotonic() < deadline and not stopped.is_set():
                actor.act()
    finally:
        stopped.set()
    return actor.tally


@pytest.mark.parametrize("mode", SETTINGS)
def test_values_stay_intact_and_the_accounts_return_to_where_they_began(start, tmp_path, mode):
    server = start(**listening_on(tmp_path, *TRANSPORTS), maxmemory="8mb", compression="yes",
                   scripts="yes", **SETTINGS[mode])
    # It stays open: libmicrohttpd tidies up its oldest connection, which would hide a leaked one.
    client = server.client()
    before = accounts(server, client)

    deadline, stopped = time.monotonic() + SECONDS / len(SETTINGS), threading.Event()
    actors = [Actor(server, number, ACTORS, SEED, mode == "pressure") for number in range(ACTORS)]
    with ThreadPoolExecutor(ACTORS) as pool:
        tally = sum(pool.map(lambda actor: perform(actor, deadline, stopped), actors), Counter())

    if mode == "pressure":
        client.close()  # it may have been evicted
    stats = client.stats()
    print(f"\n{mode}, seed {SEED}:")
    for name, count in [*sorted(tally.items()), *[(name, stats[name]) for name in COUNTERS]]:
        print(f"{count:10} {name}")
    assert all(tally[action.__name__] for action in WEIGHTS), "the run was too short"
    assert tally["values verified"] and tally["messages verified"] and stats["evicted_keys"]
    assert tally["values found compressed"] and tally["elements verified"]

    assert client.post("/redis", ["SCRIPT", "FLUSH"]).status == 200
    assert client.post("/admin/flush").status < 300
    try:
        wait_until(lambda: accounts(server, client) == before)
    except AssertionError:
        assert accounts(server, client) == before
