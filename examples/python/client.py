"""A small client of Aleph's HTTP API, with failover. It needs only the standard library."""

import argparse
import base64
import http.client
import json
import os
import time
import urllib.parse
import uuid
from collections.abc import Iterator
from typing import Any, Optional

POLL_SECONDS = 2
ATTEMPT_SECONDS = 10
REST_SECONDS = 1
MAX_ANSWER_BYTES = 32 * 1024 * 1024


class AlephError(Exception):
    """A member refused the request, or none answered in time."""


class Client:
    """Asks one member, and goes on to the next when that one fails. It believes their answers."""

    def __init__(self, members: list[str], token: Optional[str] = None, patience: float = 60):
        self._members = [_parse_address(member) for member in members]
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._patience = patience

    def submit(self, message: bytes, topic: Optional[str] = None, key: Optional[str] = None) -> int:
        """Gives the message's index. Every try has the same key, so it is logged only once."""
        headers = {"Idempotency-Key": key or str(uuid.uuid4())}
        answer = self._request("/v1/messages", {"topic": topic}, message, headers)
        return json.loads(answer)["index"]

    def follow(self, start: int = 0, topic: Optional[str] = None) -> Iterator[dict[str, Any]]:
        """Yields the entries from index `start` on, with `data` as bytes, and waits for more."""
        while True:
            query = {"from": start, "topic": topic, "wait": POLL_SECONDS}
            page = json.loads(self._request("/v1/log", query))
            for entry in page["entries"]:
                yield {**entry, "data": base64.b64decode(entry["data"])}
            if page["next"] == start:
                # This member may be cut off from the others.
                self._next_member()
            start = page["next"]

    def receipt(self, index: int) -> bytes:
        """Gives the entry's receipt as JSON text, unchecked."""
        return self._request(f"/v1/receipts/{index}", {})

    def _next_member(self) -> None:
        self._members.append(self._members.pop(0))

    def _request(
        self,
        path: str,
        query: dict[str, Any],
        body: Optional[bytes] = None,
        headers: Optional[dict[str, str]] = None,
    ) -> bytes:
        given = urllib.parse.urlencode({k: v for k, v in query.items() if v is not None})
        deadline = time.monotonic() + self._patience
        while True:
            refusal = None
            for _ in range(len(self._members)):
                member = self._members[0]
                try:
                    status, answer = _ask(
                        member, f"{path}?{given}", body, {**self._headers, **(headers or {})}
                    )
                except (OSError, http.client.HTTPException) as error:
                    problem = f"{member.netloc}: {error}"
                else:
                    if status == 200:
                        return answer
                    problem = f"{member.netloc}: {_message_of(status, answer)}"
                    # Another member may have what this one has pruned or not yet got.
                    if 400 <= status < 500 and status not in (408, 429):
                        refusal = problem
                self._next_member()
            if refusal is not None:
                raise AlephError(refusal)
            if time.monotonic() >= deadline:
                raise AlephError(f"gave up after {self._patience} s: {problem}")
            time.sleep(REST_SECONDS)


def _parse_address(address: str) -> urllib.parse.SplitResult:
    try:
        url = urllib.parse.urlsplit(address if "://" in address else f"http://{address}")
        if url.scheme in ("http", "https") and url.hostname and url.port != 0:
            if not address.isdigit():
                return url
    except ValueError:
        pass
    raise AlephError(f"{address!r} is no address like 127.0.0.1:7200 or https://host:7200")


def _ask(
    member: urllib.parse.SplitResult, target: str, body: Optional[bytes], headers: dict[str, str]
) -> tuple[int, bytes]:
    # Unlike urllib, this follows no redirect, which could take the token somewhere else.
    kind = http.client.HTTPSConnection if member.scheme == "https" else http.client.HTTPConnection
    connection = kind(member.netloc, timeout=ATTEMPT_SECONDS)
    try:
        method = "GET" if body is None else "POST"
        connection.request(method, member.path.rstrip("/") + target, body, headers)
        response = connection.getresponse()
        answer = response.read(MAX_ANSWER_BYTES + 1)
        if len(answer) > MAX_ANSWER_BYTES or response.length:
            raise http.client.HTTPException("the answer is too large or cut short")
        return response.status, answer
    finally:
        connection.close()


def _message_of(status: int, answer: bytes) -> str:
    try:
        return printable(str(json.loads(answer)["error"]["message"]))
    except (ValueError, KeyError, TypeError):
        return f"status {status}; is it a member's API?"


def printable(text: str) -> str:
    """Escapes whatever could drive a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def show(index: int, data: bytes) -> None:
    print(index, printable(data.decode(errors="backslashreplace")), sep="\t", flush=True)


def argument_parser(description: Optional[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--api", default="127.0.0.1:7200", help="members' APIs, with commas")
    return parser


def connect(api: str) -> Client:
    """Takes the token, if the members need one, from ALEPH_TOKEN."""
    token = os.environ.get("ALEPH_TOKEN", "").strip()
    return Client([member.strip() for member in api.split(",")], token)
