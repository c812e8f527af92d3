"""A HyperLogLog moves between larder and Redis with GET and SET."""
from support.commands import Commands
from support.redis_server import RedisServer


def test_each_goes_on_with_what_the_other_began(client, tmp_path_factory):
    ours = Commands(client)
    with RedisServer(tmp_path_factory.mktemp("r")) as server:
        def theirs(*command):
            return server.pipeline([command])[0]

        for size in 0, 5, 1000, 20_000:
            for one, other in (ours, theirs), (theirs, ours):
                one("DEL", "a")
                one("PFADD", "a", *range(size))
                count = one("PFCOUNT", "a")
                assert other("SET", "a", one("GET", "a")) == b"OK"
                assert other("PFCOUNT", "a") == count
                for side in one, other:
                    assert side("PFADD", "a", *range(size + 50)) == 1
                assert one("PFCOUNT", "a") == other("PFCOUNT", "a") > count
