"""Fetches an entry's receipt, and prints the entry only if the members' signatures prove it."""

import sys
from pathlib import Path

from client import AlephError, argument_parser, connect, show
from verify_receipt import InvalidReceipt, parse_json, verify_receipt

parser = argument_parser(__doc__)
parser.add_argument("index", type=int)
parser.add_argument("--peers", type=Path, default="peers.json", help="the network's peers file")
parser.add_argument("--save", type=Path, help="a new file in which to keep the receipt")
args = parser.parse_args()

try:
    try:
        peers = parse_json(args.peers.read_bytes())
    except InvalidReceipt as error:
        raise AlephError(f"{args.peers} must be plain JSON in UTF-8: {error.reason}") from None
    receipt = connect(args.api).receipt(args.index)
    proved = verify_receipt(parse_json(receipt), peers)
    # A faulty member could answer with a true receipt that is not the one asked for.
    if proved["index"] != args.index:
        raise AlephError(f"the receipt is for entry {proved['index']}")
    if proved["predatesPeersFile"]:
        raise AlephError("the receipt is by a committee from before the one in the peers file")
    if args.save:
        with args.save.open("xb") as file:
            file.write(receipt)
    show(proved["index"], proved["data"])
except InvalidReceipt as error:
    sys.exit(f"prove.py: the receipt proves nothing: {error}")
except (AlephError, OSError) as error:
    sys.exit(f"prove.py: {error}")
