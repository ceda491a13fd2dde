"""Zstandard (RFC 8878), which Zarr uses and nothing that Slicer bundles can read. Checksums are passed over."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

_MAGIC = b"\x28\xb5\x2f\xfd"
_States = list[tuple[int, int, int]]  # For each state of an FSE table: its symbol, the bits to read, and their base.
_Huffman = tuple[int, np.ndarray, np.ndarray]  # The longest code's bits, and by such a prefix, the symbol and its bits.

_LITERAL_BITS = [0] * 16 + [1, 1, 1, 1, 2, 2, 3, 3, 4, *range(6, 17)]
_MATCH_BITS = [0] * 32 + [1, 1, 1, 1, 2, 2, 3, 3, 4, 4, 5, *range(7, 17)]
_LITERAL_BASES = list(accumulate((1 << bits for bits in _LITERAL_BITS), initial=0))
_MATCH_BASES = list(accumulate((1 << bits for bits in _MATCH_BITS), initial=3))
_PREDEFINED = (  # Of literal lengths, offsets and match lengths.
    [4, 3, *[2] * 11, 1, 1, 1, *[2] * 9, 3, 2, *[1] * 5, *[-1] * 4],
    [*[1] * 6, 2, 2, 2, *[1] * 15, *[-1] * 5],
    [1, 4, 3, *[2] * 6, *[1] * 37, *[-1] * 7],
)


def decompress(data: bytes, size: int) -> bytearray:
    """One frame that holds `size` bytes. Raises ValueError for any other, and for damage that breaks its structure."""
    try:
        out = _Frame().read(data, size)
    except (IndexError, KeyError, ZeroDivisionError):
        raise ValueError("a block is damaged") from None
    _need(len(out) == size)
    return out


def _need(condition: bool) -> None:
    if not condition:
        raise ValueError("it is cut short or damaged")


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _bits_in(stream: bytes) -> int:
    """A stream is read backwards, from below the highest bit that is set."""
    _need(stream[-1] > 0)
    return 8 * len(stream) - 9 + stream[-1].bit_length()


class _Frame:
    """What a block inherits from those before it."""

    def __init__(self) -> None:
        self.out, self.offsets = bytearray(), (1, 4, 8)
        self.states: dict[int, _States] = {}
        self.huffman: list[_Huffman] = []

    def read(self, data: bytes, size: int) -> bytearray:
        flags = data[4]
        _need(data[:4] == _MAGIC and not flags & 0b1011)
        is_single = flags >> 5 & 1
        at, is_last = 6 - is_single + (is_single, 2, 4, 8)[flags >> 6], False
        while not is_last and len(self.out) <= size:
            header = _number(data[at : at + 3])
            is_last, kind, count = bool(header & 1), header >> 1 & 3, header >> 3
            start, at = at + 3, at + 3 + (1 if kind == 1 else count)
            _need(kind < 3 and at <= len(data))
            if kind == 2:
                self._sequences(*self._literals(data[start:at]), size)
            else:
                self.out += data[start:at] * (count if kind == 1 else 1)
        _need(at + (flags & 4) == len(data))
        return self.out

    def _literals(self, block: bytes) -> tuple[bytes, bytes]:
        """Also returns the rest of the block."""
        kind, form = block[0] & 3, block[0] >> 2 & 3
        if kind < 2:
            start = (1, 2, 1, 3)[form]
            count = _number(block[:start]) >> (3 if start == 1 else 4)
            end = start + (1 if kind else count)
            return block[start:end] * (count if kind else 1), block[end:]
        start, bits = ((3, 10), (3, 10), (4, 14), (5, 18))[form]
        length, count = divmod(_number(block[:start]) >> 4, 1 << bits)
        coded, rest = block[start : start + length], block[start + length :]
        if kind == 2:
            weights, coded = _weights(coded)
            self.huffman = [_huffman(weights)]
        if not form:
            return _symbols(coded, count, self.huffman[0]), rest
        ends = [*accumulate((_number(coded[at : at + 2]) for at in (0, 2, 4)), initial=6), len(coded)]
        counts = [(count + 3) // 4] * 3 + [count - (count + 3) // 4 * 3]
        return b"".join(_symbols(coded[ends[n] : ends[n + 1]], counts[n], self.huffman[0]) for n in range(4)), rest

    def _tables(self, data: bytes) -> bytes:
        modes, data = data[0], data[1:]
        for which, predefined in enumerate(_PREDEFINED):
            mode = modes >> 6 - 2 * which & 3
            if mode == 0:
                self.states[which] = _states(predefined)
            elif mode == 1:
                self.states[which], data = [(data[0], 0, 0)], data[1:]
            elif mode == 2:
                counts, data = _counts(data)
                self.states[which] = _states(counts)
        return data

    def _sequences(self, literals: bytes, data: bytes, size: int) -> None:
        out, count, start = self.out, data[0], 1
        if count > 127:
            count, start = (_number(data[1:3]) + 0x7F00, 3) if count == 255 else ((count - 128 << 8) + data[1], 2)
        if not count:
            out += literals
            return
        stream = self._tables(data[start:])
        lengths = [(_LITERAL_BASES[code], _LITERAL_BITS[code], bits, base) for code, bits, base in self.states[0]]
        matches = [(_MATCH_BASES[code], _MATCH_BITS[code], bits, base) for code, bits, base in self.states[2]]
        offsets, unread, firsts = self.states[1], _bits_in(stream) + 128, []
        stream = bytes(16) + stream  # So that a window of 16 bytes always fits.
        for table in (lengths, offsets, matches):
            unread -= len(table).bit_length() - 1
            firsts.append(_number(stream[unread >> 3 : (unread >> 3) + 3]) >> (unread & 7) & len(table) - 1)
        (length_state, offset_state, match_state), (first, second, third) = firsts, self.offsets
        taken = state_bits = 0
        for _ in range(count):
            length, length_extra, length_bits, length_state = lengths[length_state]
            match, match_extra, match_bits, match_state = matches[match_state]
            offset_extra, offset_bits, offset_state = offsets[offset_state]
            state_bits = length_bits + match_bits + offset_bits
            unread -= state_bits + length_extra + match_extra + offset_extra
            window = int.from_bytes(stream[unread >> 3 : (unread >> 3) + 16], "little") >> (unread & 7)
            offset_state += window & (1 << offset_bits) - 1
            match_state += window >> offset_bits & (1 << match_bits) - 1
            length_state += window >> offset_bits + match_bits & (1 << length_bits) - 1
            window >>= state_bits
            length += window & (1 << length_extra) - 1
            match += window >> length_extra & (1 << match_extra) - 1
            offset = (1 << offset_extra) + (window >> length_extra + match_extra & (1 << offset_extra) - 1)
            if offset > 3:
                first, second, third = offset - 3, first, second
            elif (repeat := offset + (not length)) == 2:
                first, second = second, first
            elif repeat > 2:
                first, second, third = third if repeat == 3 else first - 1, first, second
            out += literals[taken : taken + length]
            taken += length
            source = len(out) - first
            if source < 0 or len(out) > size:
                raise IndexError
            out += out[source : source + match] if match <= first else (out[source:] * (match // first + 1))[:match]
        _need(unread + state_bits == 128 and taken <= len(literals))  # The last sequence reads no next states.
        out += literals[taken:]
        self.offsets = first, second, third


def _counts(data: bytes) -> tuple[list[int], bytes]:
    """An FSE table's states for each symbol, where -1 is one rare state; and the bytes that follow."""
    value, at = _number(data[:512]), 4
    _need(value & 15 < 5)
    left, counts = 32 << (value & 15), list[int]()
    while left > 0 and len(counts) < 256:
        bits = (left + 1).bit_length()
        spare, half, number = (1 << bits) - left - 2, 1 << bits - 1, value >> at & (1 << bits) - 1
        is_short = number % half < spare
        number = number % half if is_short else number - spare * (number >= half)
        at, left = at + bits - is_short, left - abs(number - 1)
        counts.append(number - 1)
        zeros = 3 if number == 1 else 0
        while zeros == 3:
            zeros, at = value >> at & 3, at + 2
            counts += [0] * zeros
    _need(left == 0)
    return counts, data[(at + 7) // 8 :]


def _states(counts: Sequence[int]) -> _States:
    size = sum(map(abs, counts))
    rare = [symbol for symbol, count in enumerate(counts) if count < 0]
    symbols, step = [0] * (size - len(rare)) + rare[::-1], size // 2 + size // 8 + 3
    places = (place for turn in range(size) if (place := turn * step % size) < size - len(rare))
    for symbol, place in zip((one for one, count in enumerate(counts) for _ in range(count)), places, strict=True):
        symbols[place] = symbol
    following, states = list(map(abs, counts)), []
    for symbol in symbols:
        bits = size.bit_length() - following[symbol].bit_length()
        states.append((symbol, bits, (following[symbol] << bits) - size))
        following[symbol] += 1
    return states


def _weights(data: bytes) -> tuple[list[int], bytes]:
    """Of all Huffman symbols but the last; and the bytes that follow."""
    if data[0] > 127:
        count = data[0] - 127
        end = 1 + (count + 1) // 2
        return [half for byte in data[1:end] for half in divmod(byte, 16)][:count], data[end:]
    counts, stream = _counts(data[1 : 1 + data[0]])
    table, value, weights = _states(counts), _number(stream), list[int]()
    log = len(table).bit_length() - 1
    unread = _bits_in(stream) - 2 * log
    state, other = divmod(value >> unread & (1 << 2 * log) - 1, len(table))
    while unread >= 0 and len(weights) < 255:
        weight, bits, base = table[state]
        weights.append(weight)
        unread -= bits
        state, other = other, base + (value >> max(unread, 0) & (1 << bits) - 1)
    return [*weights, table[state][0]], data[1 + data[0] :]


def _huffman(weights: list[int]) -> _Huffman:
    total = sum(1 << weight >> 1 for weight in weights)
    longest = total.bit_length()
    left = (1 << longest) - total
    _need(0 < longest < 12 and left.bit_count() == 1 and len(weights) < 256)
    every = np.array([*weights, left.bit_length()])
    order = np.argsort(every, kind="stable")
    symbols = np.repeat(order, 1 << every[order] >> 1)
    return longest, symbols.astype(np.uint8), (longest + 1 - every[symbols]).astype(np.uint8)


def _symbols(stream: bytes, count: int, huffman: _Huffman) -> bytes:
    """The code that would start at each bit is looked up at once, which leaves one step a symbol to Python."""
    longest, symbols, bits = huffman
    padded = np.frombuffer(stream[::-1] + bytes(2), np.uint8).astype(np.int32)
    triples = padded[:-2] << 16 | padded[1:-1] << 8 | padded[2:]
    prefixes = (triples[:, None] >> 24 - longest - np.arange(8, dtype=np.int32) & (1 << longest) - 1).ravel()
    steps, start = bits.take(prefixes).tobytes(), 8 * len(stream) - _bits_in(stream)
    at = start
    ends = [start, *[at := at + steps[at] for _ in range(count)]]
    _need(ends.pop() == 8 * len(stream))
    return bytes(symbols[prefixes[ends]])
