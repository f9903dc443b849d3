"""GNU Radio's serialised PMT values, as far as stream tags need them."""

import struct

_SYMBOL, _UNIFORM_VECTOR, _U64 = 0x02, 0x0A, 0x0B
_FIXED_BYTES = {0x00: 0, 0x01: 0, 0x06: 0, 0x03: 4, 0x04: 8, 0x05: 16, _U64: 8, 0x0D: 8}
_PAIRS = (0x07, 0x09)  # a dictionary is a chain of pairs
_SEQUENCES = (0x08, 0x0C)
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # by a uniform vector's subtype

MAX_VALUES = 2**17  # in one message, however they are nested


class MalformedError(ValueError):
    """A message is not what GNU Radio sends. The text says how."""


class Reader:
    """Steps through PMTs with no recursion, and allocates nothing that a length asks for."""

    def __init__(self, data: memoryview) -> None:
        self.data = data
        self.place = self.values = 0

    def take(self, size: int) -> memoryview:
        if self.place + size > len(self.data):
            raise MalformedError("it ends inside its tags")
        self.place += size
        return self.data[self.place - size : self.place]

    def numbers(self, layout: str) -> tuple[int, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def value(self) -> str | None:
        """Pass over one value. Gives its text if it is a symbol."""
        start, pending = self.place, 1
        while pending:
            pending += self._own_bytes() - 1
            self.values += 1
            if self.values + pending > MAX_VALUES:
                raise MalformedError(f"its tags hold over {MAX_VALUES:,} values")
        if self.data[start] != _SYMBOL:
            return None
        return str(self.data[start + 3 : self.place], errors="replace")

    def _own_bytes(self) -> int:
        """Pass over a value's type and body. Gives the number of values nested in it."""
        kind = self.take(1)[0]
        if kind in _PAIRS:
            return 2
        if kind in _SEQUENCES:
            return self.numbers(">I")[0]
        if kind in _FIXED_BYTES:
            self.take(_FIXED_BYTES[kind])
        elif kind == _SYMBOL:
            self.take(self.numbers(">H")[0])
        elif kind == _UNIFORM_VECTOR:
            subtype, count, padding = self.numbers(">BIB")
            if subtype >= len(_ELEMENT_BYTES):
                raise MalformedError("a tag holds a vector of an unknown type")
            self.take(padding + count * _ELEMENT_BYTES[subtype])
        else:
            raise MalformedError("a tag holds a value of an unknown type")
        return 0


def symbol(text: str) -> bytes:
    data = text.encode()
    return struct.pack(">BH", _SYMBOL, len(data)) + data


def unsigned(number: int) -> bytes:
    return struct.pack(">BQ", _U64, number)
