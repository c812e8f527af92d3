def test_a_snapshot_survives_a_kill(start, tmp_path):
    server = start(dir=tmp_path / "data")
    etag = server.client().put("/keys/a", "kept").headers["ETag"]
    assert server.client().post("/admin/snapshot").status == 200
    server.kill()
    reply = start(dir=tmp_path / "data").client().get("/keys/a")
    assert (reply.body, reply.headers["ETag"]) == (b"kept", etag)


def test_without_a_dir_there_is_nowhere_to_save(client):
    assert client.post("/admin/snapshot").problem == (409, "no_dir")
