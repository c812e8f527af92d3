def test_a_new_server_is_alive_and_ready(client):
    assert client.fetch("/healthz") == {"status": "alive"}
    assert client.fetch("/readyz") == {"status": "ready"}
