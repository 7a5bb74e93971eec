"""Runs the verifier on docs/reference/receipt_vectors.json, or the file given.

Exits 1 if they disagree.
"""

from __future__ import annotations

import base64
import json
import sys
from pathlib import Path
from typing import Any

from verify_receipt import InvalidReceipt, parse_json, verify_receipt

VECTORS = Path(__file__).resolve().parent / "../../docs/reference/receipt_vectors.json"
CLAIMS = ("index", "creator", "epoch", "level", "exclusive", "topic", "time", "orderedBy")


def disagreement(vector: dict[str, Any], peers: dict[str, Any], valid: bool) -> str | None:
    text = vector["receipt"].encode("utf-8", "surrogatepass")
    try:
        proved = dict(verify_receipt(parse_json(text), peers["file"]))
    except InvalidReceipt as error:
        wanted = "valid" if valid else vector["step"]
        return None if error.step == wanted else f"expected {wanted}, but refused at {error}"
    if not valid:
        return f"expected {vector['step']}, but accepted"
    receipt = json.loads(text)
    expected = {
        **{name: receipt.get(name) for name in CLAIMS},
        **{name: vector[name] for name in ("leaf", "blockHash") if name in vector},
        "data": base64.b64decode(receipt["data"]),
        "signers": [item["signer"] for item in receipt["proof"]["signatures"]],
        "networkId": peers["id"],
        "predatesPeersFile": vector["predatesPeersFile"],
    }
    wrong = [name for name, value in expected.items() if proved[name] != value]
    return f"wrong {', '.join(wrong)}" if wrong else None


def main() -> int:
    vectors = json.loads((Path(sys.argv[1]) if sys.argv[1:] else VECTORS).read_bytes())
    failed = False
    for kind in ("valid", "invalid"):
        agreed = 0
        for vector in vectors[kind]:
            problem = disagreement(vector, vectors["peers"][vector["peers"]], kind == "valid")
            if problem:
                print(f"{vector['name']}: {problem}")
                failed = True
            else:
                agreed += 1
        print(f"{agreed} of {len(vectors[kind])} {kind} vectors agree")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
