"""What a failing card does to a journal."""

import sqlite3
from contextlib import closing


def flip(path, offset, bit=0):
    content = bytearray(path.read_bytes())
    content[offset] ^= 1 << bit
    path.write_bytes(content)


def flip_in_row(path, kind, seq=0, producer="%"):
    """One bit in the middle of a message's payload."""
    where = "WHERE kind = ? AND seq = ? AND producer LIKE ?"
    with closing(sqlite3.connect(path)) as database, database:
        row, payload = database.execute(
            f"SELECT id, payload FROM messages {where}", (kind, seq, producer)
        ).fetchone()
        payload = bytearray(payload)
        payload[len(payload) // 2] ^= 4
        database.execute("UPDATE messages SET payload = ? WHERE id = ?", (payload, row))


def flip_in_header(path):
    flip(path, 3)


def flip_in_schema(path):
    flip(path, path.read_bytes().index(b"payload BLOB NOT NULL,  --"))


def erase_a_page(path):
    content = bytearray(path.read_bytes())
    middle = len(content) // 2048 * 1024
    content[middle : middle + 1024] = bytes(1024)
    path.write_bytes(content)


def erase(path):
    path.write_bytes(b"\xff" * path.stat().st_size)
