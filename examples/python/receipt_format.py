"""The steps `json` and `form` of docs/reference/receipt_format.md: checks and decodes values."""

from __future__ import annotations

import base64
import json
import re
from typing import Any, Callable

# A reader takes a JSON value and its place in the text, and returns the value decoded.
Reader = Callable[[Any, str], Any]
Fields = dict[str, Any]

MAX_TEXT = 32 * 2**20


class InvalidReceipt(Exception):
    """`step` is the step of the check that refused, or "peers" for a malformed peers file."""

    def __init__(self, step: str, reason: str) -> None:
        super().__init__(step, reason)
        self.step, self.reason = step, reason

    def __str__(self) -> str:
        return f"{self.step}: {self.reason}"


def require(condition: object, step: str, reason: str) -> None:
    if not condition:
        raise InvalidReceipt(step, reason)


def parse_json(text: bytes) -> Any:
    """Unlike json.loads, refuses repeated fields, NaN, Infinity and all but UTF-8."""

    def unique(pairs: list[tuple[str, Any]]) -> Fields:
        result = dict(pairs)
        require(len(result) == len(pairs), "json", "an object repeats a field")
        return result

    def constant(name: str) -> None:
        raise InvalidReceipt("json", f"{name} is not JSON")

    require(len(text) <= MAX_TEXT, "json", "the text is over 32 MiB")
    require(sum(map(text.count, b",:[\\")) <= 1_000_000, "json", "the text has too many parts")
    try:
        plain = text.decode("utf-8-sig")
        return json.loads(plain, object_pairs_hook=unique, parse_int=float, parse_constant=constant)
    except (ValueError, RecursionError) as error:
        raise InvalidReceipt("json", str(error)) from None


def expect(condition: object, where: str, what: str) -> None:
    require(condition, "form", f"{where} must be {what}")


def whole(low: int, high: int) -> Reader:
    def read(value: Any, where: str) -> int:
        fits = type(value) in (int, float) and low <= value <= high and value == int(value)
        expect(fits, where, f"a whole number from {low} to {high}")
        return int(value)

    return read


def hex_bytes(size: int) -> Reader:
    def read(value: Any, where: str) -> bytes:
        fits = re.fullmatch(f"[0-9a-f]{{{2 * size}}}", string(value, where))
        expect(fits, where, f"{size} bytes in lower-case hex")
        return bytes.fromhex(value)

    return read


def list_of(item: Reader, low: int, high: int) -> Reader:
    def read(value: Any, where: str) -> list[Any]:
        fits = isinstance(value, list) and low <= len(value) <= high
        expect(fits, where, f"a list of {low} to {high} items")
        return [item(each, f"{where}[{i}]") for i, each in enumerate(value)]

    return read


def record(**fields: Reader) -> Reader:
    def read(value: Any, where: str) -> Fields:
        fits = isinstance(value, dict) and value.keys() == fields.keys()
        expect(fits, where, f"an object with exactly the fields {', '.join(fields)}")
        return {name: field(value[name], f"{where}.{name}") for name, field in fields.items()}

    return read


def nullable(reader: Reader) -> Reader:
    return lambda value, where: None if value is None else reader(value, where)


uint32, uint48, millis = whole(0, 2**32 - 1), whole(0, 2**48 - 1), whole(0, 253402300799999)
hex32 = hex_bytes(32)


def boolean(value: Any, where: str) -> bool:
    expect(isinstance(value, bool), where, "true or false")
    return bool(value)


def string(value: Any, where: str) -> str:
    expect(isinstance(value, str), where, "a string")
    return str(value)


def base64_bytes(value: Any, where: str) -> bytes:
    try:
        decoded = base64.b64decode(string(value, where))
    except ValueError:
        decoded = b""
    expect(base64.b64encode(decoded).decode() == value, where, "canonical base64")
    return decoded


def topic(value: Any, where: str) -> str:
    fits = re.fullmatch(r"[^\x00-\x1f\x7f-\x9f\ud800-\udfff]+", string(value, where))
    expect(fits and len(value.encode()) <= 128, where, "1 to 128 bytes of text without controls")
    return str(value)


def keys(value: Any, where: str) -> list[bytes]:
    result: list[bytes] = list_of(hex32, 1, 128)(value, where)
    expect(result == sorted(set(result)), where, "strictly ascending")
    return result


def split_body(body: bytes) -> list[bytes]:
    expect(1 <= len(body) <= 2**24, "the body", "1 byte to 16 MiB")
    messages: list[bytes] = []
    end = 0
    while end < len(body):
        start = end + 4
        size = int.from_bytes(body[end:start], "big")
        end = start + size
        expect(end <= len(body) and size <= 2**20, "a message", "complete and at most 1 MiB")
        expect(len(messages) < 2**19, "the body", "at most 524,288 messages")
        messages.append(body[start:end])
    return messages


HEADER = dict(
    network=hex32, number=uint48, epoch=uint32, level=uint32, previous=hex32,
    logLength=uint48, batches=uint32, bytes=uint48, root=hex32,
)


def block_v1(value: Any, where: str) -> Fields:
    block = record(**HEADER, next=nullable(keys))(value, where)
    committee = block["next"] and {"rules": 1, "keys": block["next"]}
    return {**block, "next": committee, "time": None, "topics": None}


def block_v2(value: Any, where: str) -> Fields:
    block: Fields = record(
        **HEADER,
        next=nullable(record(rules=whole(1, 255), keys=keys)),
        time=nullable(millis),
        topics=nullable(record(count=uint32, root=hex32)),
    )(value, where)
    paired = (block["time"] is None) == (block["topics"] is None)
    expect(paired, f"{where}.topics", "null exactly if time is")
    return block


def signatures(timed: bool) -> Reader:
    time = {"time": millis} if timed else {}
    return list_of(record(signer=hex32, signature=hex_bytes(64), **time), 0, 128)


def read_receipt(value: Any) -> Fields:
    """Returns a receipt of either version in the shape of version 2, with bytes decoded."""
    expect(isinstance(value, dict), "receipt", "an object")
    version = whole(1, 2)(value.get("version"), "receipt.version")
    block = block_v1 if version == 1 else block_v2
    added = {"topic": nullable(topic), "time": nullable(string), "orderedBy": nullable(string)}
    receipt = record(
        version=uint32, index=uint48, creator=hex32, epoch=uint32, level=uint32,
        exclusive=boolean, data=base64_bytes, **(added if version == 2 else {}),
        proof=record(
            batch=record(index=uint48, nonce=hex_bytes(16), body=base64_bytes),
            place=uint32,
            path=list_of(hex32, 0, 32),
            block=block,
            signatures=lambda items, where: items,  # Their form depends on the block: see below.
            handovers=list_of(record(block=block, signatures=signatures(False)), 0, 4096),
        ),
    )(value, "receipt")
    proof = receipt["proof"]
    timed = proof["block"]["time"] is not None
    proof["signatures"] = signatures(timed)(proof["signatures"], "receipt.proof.signatures")
    proof["batch"]["messages"] = split_body(proof["batch"]["body"])
    for handover in proof["handovers"]:
        expect(handover["block"]["next"], "a handover's next", "a committee")
    return {**dict.fromkeys(added), **receipt}


def read_peers(value: Any) -> Fields:
    def distinct(items: Any, where: str, item: Reader) -> frozenset[bytes]:
        result = frozenset(list_of(item, 1, 128)(items, where))
        expect(len(result) == len(items), where, "free of repeated keys")
        return result

    def member(item: Any, where: str) -> Any:
        expect(isinstance(item, dict), where, "an object")
        return hex32(item.get("publicKey"), f"{where}.publicKey")

    try:
        expect(isinstance(value, dict), "the file", "an object")
        name = string(value.get("network"), "network")
        expect(not re.search(r"[\ud800-\udfff]", name), "network", "free of lone surrogates")
        founders = members = distinct(value.get("peers"), "peers", member)
        if "founders" in value:
            founders = distinct(value["founders"], "founders", hex32)
        return {
            "network": name,
            "rules": whole(1, 2)(value.get("rules", 1), "rules"),
            "epochUnits": whole(8, 2**20)(value.get("epochUnits", 32768), "epochUnits"),
            "founders": founders,
            "members": members,
        }
    except InvalidReceipt as error:
        raise InvalidReceipt("peers", error.reason) from None
