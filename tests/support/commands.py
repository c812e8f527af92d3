"""A client for /redis. Strings come back as bytes, whatever they hold."""
import base64
from urllib.parse import quote

BASE64 = {"Upstash-Encoding": "base64"}


class CommandError(Exception):
    """Its text is the error's. An element of a pipeline has no status."""

    def __init__(self, fields, status=None):
        super().__init__(fields["error"])
        self.text, self.code, self.status = fields["error"], fields["code"], status


def decoded(result):
    if isinstance(result, list):
        return [decoded(element) for element in result]
    return base64.b64decode(result, validate=True) if isinstance(result, str) else result


def outcome(fields):
    if "error" in fields:
        return CommandError(fields)
    return b"OK" if fields["result"] == "OK" else decoded(fields["result"])


def as_json(command):
    """JSON carries only text, so bytes must be UTF-8."""
    return [each.decode() if isinstance(each, bytes) else each for each in command]


class Commands:
    """redis = Commands(server.client()); redis("SET", "key", 1) == b"OK" """

    def __init__(self, client):
        self.client = client

    def send(self, target, body):
        reply = self.client.post(target, body, BASE64)
        if reply.status != 200:
            raise CommandError(reply.json, reply.status)
        return reply.json

    def __call__(self, *command):
        """One command, whose error is raised. With bytes that are not UTF-8 it goes in the path,
        and its last argument in the body."""
        try:
            return outcome(self.send("/redis", as_json(command)))
        except UnicodeDecodeError:
            *words, last = [each if isinstance(each, bytes) else str(each).encode()
                            for each in command]
            path = "".join(quote(word, safe="") + "/" for word in words) + ("" if last else "/")
            return outcome(self.send(f"/redis/{path}", last))

    def error(self, *command):
        """The text of the error that the command must fail with."""
        try:
            result = self(*command)
        except CommandError as error:
            return error.text
        raise AssertionError(f"{command!r:.200} gave {result!r:.200}, not an error")

    def pipeline(self, commands):
        """The results, with a CommandError in the place of each command that failed."""
        return list(map(outcome, self.send("/redis/pipeline", list(map(as_json, commands)))))

    def transaction(self, commands):
        """The same, but an error that refuses all of them is raised."""
        return list(map(outcome, self.send("/redis/multi-exec", list(map(as_json, commands)))))
