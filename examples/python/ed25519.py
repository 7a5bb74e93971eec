"""Ed25519 verification by the rules in docs/reference/receipt_format.md.

Not constant-time: never sign with it.
"""

from __future__ import annotations

import hashlib

P = 2**255 - 19
L = 2**252 + 27742317777372353535851937790883648493
D = -121665 * pow(121666, -1, P) % P

# (X, Y, Z) stands for the point (X/Z, Y/Z).
Point = tuple[int, int, int]
NEUTRAL: Point = (0, 1, 1)


def add(first: Point, second: Point) -> Point:
    """The curve's addition law with its denominators cleared. It also doubles."""
    (x1, y1, z1), (x2, y2, z2) = first, second
    xx, yy, zz = x1 * x2 % P, y1 * y2 % P, z1 * z2 % P
    skew = D * xx * yy % P
    below_x, below_y = (zz * zz + skew) % P, (zz * zz - skew) % P
    above_x, above_y = zz * (x1 * y2 + x2 * y1) % P, zz * (yy + xx) % P
    return above_x * below_y % P, above_y * below_x % P, below_x * below_y % P


def multiply(scalar: int, point: Point) -> Point:
    total = NEUTRAL
    for bit in f"{scalar:b}":
        total = add(total, total)
        if bit == "1":
            total = add(total, point)
    return total


def encode(point: Point) -> bytes:
    inverse = pow(point[2], -1, P)
    x, y = point[0] * inverse % P, point[1] * inverse % P
    return (y + (x % 2 << 255)).to_bytes(32, "little")


def decode(encoded: bytes) -> Point | None:
    sign, y = divmod(int.from_bytes(encoded, "little"), 2**255)
    if y >= P:
        return None
    square = (y * y - 1) * pow(D * y * y + 1, -1, P) % P
    root = pow(square, (P + 3) // 8, P)
    other = root * pow(2, (P - 1) // 4, P) % P
    for x in (root, -root % P, other, -other % P):
        if x * x % P == square and x % 2 == sign:
            return x, y, 1
    return None


def is_neutral(point: Point) -> bool:
    return point[0] == 0 and point[1] == point[2]


BASE: Point = (
    15112221349535400772501151409588531511454012693041857206046113283949847762202,
    4 * pow(5, -1, P) % P,
    1,
)


def verify(key: bytes, message: bytes, signature: bytes) -> bool:
    if len(key) != 32 or len(signature) != 64:
        return False
    point = decode(key)
    if point is None or is_neutral(point) or not is_neutral(multiply(L, point)):
        return False
    r, s = signature[:32], int.from_bytes(signature[32:], "little")
    if s >= L:
        return False
    k = int.from_bytes(hashlib.sha512(r + key + message).digest(), "little") % L
    # The point has order L, so L - k multiplies it as -k does.
    return encode(add(multiply(s, BASE), multiply(L - k, point))) == r
