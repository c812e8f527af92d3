"""An EventSource gives up for good at an error, so /events must open during a load."""
import pytest

from support.disk import wait_for_stats
from support.events import Subscriber


@pytest.mark.parametrize("maxmemory", ["64mb", "1mb"], ids=["whole", "evicting"])
def test_a_subscriber_hears_nothing_of_the_load_and_all_that_follows(disk, maxmemory):
    server, client = disk.start(appendonly="yes")
    client.fill(10, 1, prefix="flushed:")
    client.post("/admin/flush")
    client.fill(5000, 1000)
    client.delete("/keys?prefix=key:1")
    client.fill(1000, 1, prefix="expired:", ttl="200ms")
    wait_for_stats(client, expires=0)
    server.stop()

    disk.rule("pread", "delay", 50)
    server = disk.launch(maxmemory=maxmemory, client_output_buffer_limit="pubsub 4kb 0 0")
    streams = [Subscriber(server, target) for target in ["/events", "/events?prefix=key:"]]
    channel, client = Subscriber(server, "/channels/news"), server.client()
    assert client.post("/channels/news", "loading").json == {"receivers": 1}
    assert channel.next_event() == ("message", "loading")
    assert client.stats()["loading"] == 1
    disk.mend()
    wait_for_stats(client, loading=0)
    [key] = client.fetch("/keys?count=1")["keys"]
    client.delete(f"/keys/{key}")
    assert [stream.next_change() for stream in streams] == 2 * [("del", key)]
