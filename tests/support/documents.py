"""Seeded JSON documents of a few shapes, which a dictionary shrinks, and ways to store them."""
import base64
import json
import random

from support.waiting import wait_until

WORDS = """amber birch cedar delta ember fjord grove heath inlet juniper knoll larch meadow north
           orchard prairie quarry ridge summit thicket upland valley willow yarrow""".split()


def order(dice):
    return {"order_id": dice.randrange(10**9), "currency": dice.choice(["EUR", "USD", "JPY"]),
            "status": dice.choice(["awaiting_payment", "being_packed", "handed_to_carrier"]),
            "shipping_address": {"street": f"{dice.randrange(200)} {dice.choice(WORDS)} road",
                                 "city": dice.choice(WORDS), "postal_code": dice.randrange(10**5)},
            "lines": [{"product_name": " ".join(dice.sample(WORDS, 2)), "gift_wrapped": False,
                       "quantity": dice.randrange(9), "unit_price_cents": dice.randrange(10**4)}
                      for _ in range(dice.randint(1, 5))]}


def reading(dice):
    return {"SensorUUID": f"{dice.getrandbits(32):08X}", "Firmware": f"v4.{dice.randrange(9)}-LTS",
            "Calibration": {"Laboratory": "Müller & Søn 計測", "Traceable": True, "Drift": None},
            "Measurements": [{"Channel": channel, "Kelvin": dice.randrange(250, 320),
                              "RelativeHumidity": dice.randrange(100), "Verdict": "WITHIN_BOUNDS"}
                             for channel in range(dice.randint(2, 5))]}


def document(number, shape=order):
    """About 500 bytes."""
    return json.dumps(shape(random.Random(number)), ensure_ascii=False).encode()


def long_document(number, size):
    """Exactly `size` bytes of a list of documents."""
    parts = (document(number * 1000 + part) for part in range(size // 250 + 1))
    return (b"[" + b",".join(parts))[:size]


def documents(count, shape=order, prefix="doc:"):
    return {f"{prefix}{number}": document(number, shape) for number in range(count)}


def put_all(client, values, step=200, **members):
    """Stores a dict of values, in batches."""
    items = [{"key": key, "value_base64": base64.b64encode(value).decode(), **members}
             for key, value in values.items()]
    for first in range(0, len(items), step):
        reply = client.post("/batch/put", {"items": items[first:first + step]})
        assert reply.status == 200, reply


def wait_until_compressed(client, count):
    """Until at least that many values are, and the work is over."""
    wait_until(lambda: client.memory()["compressed_keys"] >= count
               and not client.stats()["compression_in_progress"], what=f"{count} compressed")
