"""Submits one message, and prints its index."""

import os
import sys

from client import AlephError, argument_parser, connect

parser = argument_parser(__doc__)
parser.add_argument("message")
parser.add_argument("--topic")
parser.add_argument("--key", help="the same key and message enter the log only once")
args = parser.parse_args()
if args.key is not None and not (args.key and args.key.isascii() and args.key.isprintable()):
    parser.error("--key must be printable ASCII")

try:
    print(connect(args.api).submit(os.fsencode(args.message), args.topic, args.key))
except AlephError as error:
    sys.exit(f"submit.py: {error}")
