"""Verifies a receipt as docs/reference/receipt_format.md specifies.

Needs Python 3.9 and no packages.

    python3 verify_receipt.py receipt.json peers.json

Prints what the receipt proves as JSON. Exits 1 if it proves nothing, 2 if a file is unreadable.
In a program, read the text with parse_json: json.loads would hide a repeated field.
"""

from __future__ import annotations

import argparse
import base64
import hashlib
import json
import sys
from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any, TypedDict

import ed25519
from receipt_format import (
    MAX_TEXT, Fields, InvalidReceipt, parse_json, read_peers, read_receipt, require,
)

__all__ = ["InvalidReceipt", "Proved", "parse_json", "verify_receipt"]


class Proved(TypedDict):
    networkId: str
    index: int
    data: bytes
    creator: str
    epoch: int
    level: int
    exclusive: bool
    topic: str | None
    time: str | None
    orderedBy: str | None
    signers: list[str]
    predatesPeersFile: bool
    leaf: str
    blockHash: str


def uint(bits: int, number: int) -> bytes:
    return number.to_bytes(bits // 8, "big")


def tag(name: str) -> bytes:
    return f"aleph/1/{name}\0".encode()


def digest(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join(parts)).digest()


def committee_bytes(keys: Collection[bytes], rules: int) -> bytes:
    if rules == 1:
        items = sorted(keys)
    else:
        items = sorted(bytes(byte ^ 0xFF for byte in key) for key in keys)
        items.append(b"\xff" * 31 + uint(8, rules))
    return uint(16, len(items)) + b"".join(items)


def network_id(peers: Fields) -> bytes:
    name = peers["network"].encode()
    return digest(
        tag("network"), uint(32, len(name)), name,
        committee_bytes(peers["founders"], peers["rules"]),
        uint(32, peers["epochUnits"]), uint(48, 1073741824), uint(48, 1048576),
    )


def block_hash(block: Fields) -> bytes:
    flags, tail = 0, b""
    if block["next"] is not None:
        flags += 1
        tail += committee_bytes(block["next"]["keys"], block["next"]["rules"])
    if block["time"] is not None:
        flags += 2
        tail += uint(48, block["time"]) + uint(32, block["topics"]["count"])
        tail += block["topics"]["root"]
    return digest(
        tag("block"), block["network"], uint(48, block["number"]), uint(32, block["epoch"]),
        uint(32, block["level"]), block["previous"], uint(48, block["logLength"]),
        uint(32, block["batches"]), uint(48, block["bytes"]), block["root"], uint(8, flags), tail,
    )


def leaf_hash(receipt: Fields) -> bytes:
    batch = receipt["proof"]["batch"]
    flags, tail = int(receipt["exclusive"]), b""
    if receipt["topic"] is not None:
        topic = receipt["topic"].encode()
        flags, tail = flags + 2, uint(8, len(topic)) + topic
    return digest(
        tag("placement"), uint(48, batch["index"]), receipt["creator"], batch["nonce"],
        uint(8, flags), uint(32, len(batch["messages"])), uint(32, len(batch["body"])),
        digest(batch["body"]), tail,
    )


def check_signatures(signed: Fields, committee: frozenset[bytes], needed: int, step: str) -> None:
    signers = {item["signer"] for item in signed["signatures"]}
    require(len(signers) == len(signed["signatures"]), step, "a signer appears twice")
    require(len(signers) >= needed, step, f"{len(signers)} signed, and {needed} must")
    require(signers <= committee, step, "a signer is not in the committee")
    hashed = block_hash(signed["block"])
    for item in signed["signatures"]:
        if "time" in item:
            message = tag("timed attestation") + hashed + uint(48, item["time"])
        else:
            message = tag("attestation") + hashed
        valid = ed25519.verify(item["signer"], message, item["signature"])
        require(valid, step, f"the signature of {item['signer'].hex()} is not valid")


def follow_handovers(proof: Fields, founders: frozenset[bytes]) -> list[frozenset[bytes]]:
    committees, epoch = [founders], -1
    for handover in proof["handovers"]:
        block, committee = handover["block"], committees[-1]
        require(block["network"] == proof["block"]["network"], "handovers", "another network's")
        require(block["epoch"] > epoch, "handovers", "the epochs do not rise")
        check_signatures(handover, committee, (2 * len(committee) + 2) // 3, "handovers")
        committees.append(frozenset(block["next"]["keys"]))
        epoch = block["epoch"]
    return committees


def check_path(proof: Fields, leaf: bytes) -> None:
    node, place, width, path = leaf, proof["place"], proof["block"]["batches"], list(proof["path"])
    require(place < width, "path", "the place is outside the block")
    while width > 1:
        if place % 2 or place + 1 < width:
            require(path, "path", "too short")
            pair = (path.pop(0), node) if place % 2 else (node, path.pop(0))
            node = digest(tag("tree"), *pair)
        place, width = place // 2, (width + 1) // 2
    require(not path, "path", "too long")
    require(node == proof["block"]["root"], "path", "it does not lead to the block's root")


def timestamp(millis: int) -> str:
    moment = datetime(1970, 1, 1) + timedelta(milliseconds=millis)
    return moment.isoformat(timespec="milliseconds") + "Z"


def check_entry(receipt: Fields) -> None:
    proof = receipt["proof"]
    block, messages = proof["block"], proof["batch"]["messages"]
    offset = receipt["index"] - proof["batch"]["index"]
    require(0 <= offset < len(messages), "entry", "the index is outside the batch")
    proved = dict(
        epoch=block["epoch"], level=block["level"], data=messages[offset],
        time=None, orderedBy=None,
    )
    if block["time"] is not None:
        latest = max(item["time"] for item in [block, *proof["signatures"]])
        proved.update(time=timestamp(block["time"]), orderedBy=timestamp(latest))
    for name, value in proved.items():
        require(receipt[name] == value, "entry", f"{name} is not what the proof shows")


def verify_receipt(receipt: dict[str, Any], peers: dict[str, Any]) -> Proved:
    """Returns what the receipt proves under the peers file, or raises InvalidReceipt."""
    trusted, entry = read_peers(peers), read_receipt(receipt)
    proof, identity, leaf = entry["proof"], network_id(trusted), leaf_hash(entry)
    require(proof["block"]["network"] == identity, "network", "not that of the peers file")
    committees = follow_handovers(proof, trusted["founders"])
    check_signatures(proof, committees[-1], (len(committees[-1]) - 1) // 3 + 1, "signatures")
    check_path(proof, leaf)
    check_entry(entry)
    return Proved(
        networkId=identity.hex(),
        index=entry["index"],
        data=entry["data"],
        creator=entry["creator"].hex(),
        epoch=entry["epoch"],
        level=entry["level"],
        exclusive=entry["exclusive"],
        topic=entry["topic"],
        time=entry["time"],
        orderedBy=entry["orderedBy"],
        signers=[item["signer"].hex() for item in proof["signatures"]],
        predatesPeersFile=trusted["members"] not in committees,
        leaf=leaf.hex(),
        blockHash=block_hash(proof["block"]).hex(),
    )


def load(path: str) -> Any:
    with open(path, "rb") as file:
        text = file.read(MAX_TEXT + 1)
    try:
        return parse_json(text)
    except InvalidReceipt as error:
        raise InvalidReceipt(error.step, f"{path}: {error.reason}") from None


def main() -> int:
    parser = argparse.ArgumentParser(description="Print what a receipt proves, as JSON.")
    parser.add_argument("receipt", help="the receipt file")
    parser.add_argument("peers", help="the network's peers file")
    arguments = parser.parse_args()
    try:
        proved = verify_receipt(load(arguments.receipt), load(arguments.peers))
    except OSError as error:
        parser.error(str(error))
    except InvalidReceipt as error:
        print(f"Invalid: {error}", file=sys.stderr)
        return 1
    print(json.dumps({**proved, "data": base64.b64encode(proved["data"]).decode()}, indent=2))
    return 0


if __name__ == "__main__":
    sys.exit(main())
