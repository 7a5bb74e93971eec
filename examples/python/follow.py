"""Prints the log and waits for more. With --cursor, the next run resumes where this one stopped."""

import itertools
import os
import sys
from pathlib import Path

from client import AlephError, argument_parser, connect, show


def load(cursor: Path) -> int:
    try:
        text = cursor.read_text(encoding="utf-8-sig", errors="replace").strip()
    except FileNotFoundError:
        return 0
    if not (text.isascii() and text.isdigit()):
        raise AlephError(f"{cursor} must hold only the index to resume from")
    return int(text)


def save(cursor: Path, index: int) -> None:
    """A crash leaves the old index or the new one, and never a part of either."""
    draft = cursor.with_name(cursor.name + ".new")
    with draft.open("w") as file:
        print(index, file=file, flush=True)
        os.fsync(file.fileno())
    draft.replace(cursor)


parser = argument_parser(__doc__)
parser.add_argument("--topic")
parser.add_argument("--cursor", type=Path, help="a file that keeps the next index")
parser.add_argument("--count", type=int, help="stop after this many entries")
args = parser.parse_args()
if args.count is not None and args.count < 0:
    parser.error("--count must be 0 or more")

try:
    entries = connect(args.api).follow(load(args.cursor) if args.cursor else 0, args.topic)
    for entry in itertools.islice(entries, args.count):
        # The work comes first, so a crash may repeat an entry but never skips one.
        show(entry["index"], entry["data"])
        if args.cursor:
            save(args.cursor, entry["index"] + 1)
except (AlephError, OSError) as error:
    sys.exit(f"follow.py: {error}")
except KeyboardInterrupt:
    sys.exit(130)
