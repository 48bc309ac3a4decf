"""Huffman codes. An entry has the bits to pass over, those of the value among them, and how far
the code moves along the zigzag.

It is 0 for what is no code, and LONG where `quick` lacks it."""

from encoder_node.kernels.core.subset import ConstI16, ConstU8, Table, inline, kernel, seldom
from encoder_node.kernels.pixels.jpeg.state import LONGEST_CODE, QUICK_BITS, Code

SIZE_PLACE, MOVE_PLACE = 5, 9
END_OF_BLOCK = 63
LONG = END_OF_BLOCK << MOVE_PLACE  # it ends a loop over a block, which then needs no other test
LARGEST_SIZE = 11  # no valid code has more bits after it, and the sums rely on that

# T.81, Annex K.3, in the order of `JpegState.codes`. Motion JPEG leaves them out.
_USUAL = [
    bytes.fromhex(text)
    for text in (
        "00010501010101010100000000000000000102030405060708090a0b",
        "00030101010101010101010000000000000102030405060708090a0b",
        "0002010303020403050504040000017d01020300041105122131410613516107227114328191a1082342b1c1"
        "1552d1f02433627282090a161718191a25262728292a3435363738393a434445464748494a53545556575859"
        "5a636465666768696a737475767778797a838485868788898a92939495969798999aa2a3a4a5a6a7a8a9aab2"
        "b3b4b5b6b7b8b9bac2c3c4c5c6c7c8c9cad2d3d4d5d6d7d8d9dae1e2e3e4e5e6e7e8e9eaf1f2f3f4f5f6f7f8"
        "f9fa",
        "00020102040403040705040400010277000102031104052131061241510761711322328108144291a1b1c109"
        "233352f0156272d10a162434e125f11718191a262728292a35363738393a434445464748494a535455565758"
        "595a636465666768696a737475767778797a82838485868788898a92939495969798999aa2a3a4a5a6a7a8a9"
        "aab2b3b4b5b6b7b8b9bac2c3c4c5c6c7c8c9cad2d3d4d5d6d7d8d9dae2e3e4e5e6e7e8e9eaf2f3f4f5f6f7f8"
        "f9fa",
    )
]
USUAL_CODES = Table(ConstU8, b"".join(_USUAL))
USUAL_STARTS = Table(ConstI16, (sum(map(len, _USUAL[:index])) for index in range(4)))


@inline
def entry_of(code: Code, symbol: int, length: int) -> int:
    size = min(symbol & 15, LARGEST_SIZE)
    is_end = code.is_ac != 0 and size == 0 and symbol != 0xF0
    move = END_OF_BLOCK if is_end else (symbol >> 4) + 1
    return length + size | size << SIZE_PLACE | move << MOVE_PLACE


@inline
def symbol_count(lengths: ConstU8) -> int:
    count = 0
    for index in range(LONGEST_CODE):
        count += lengths[index]
    return count


@seldom
def build_code(code: Code, lengths: ConstU8) -> bool:
    """From a table as a file has it, with at most 256 symbols. False if it is no prefix code."""
    for index in range(LONGEST_CODE + symbol_count(lengths)):
        code.lengths[index] = lengths[index]
    room = 1 << LONGEST_CODE
    for length in range(1, LONGEST_CODE + 1):
        room -= lengths[length - 1] << LONGEST_CODE - length
    if room < 0:
        return False
    place = 0
    symbol = LONGEST_CODE
    for bits in range(1, QUICK_BITS + 1):
        for _ in range(lengths[bits - 1]):
            entry = entry_of(code, lengths[symbol], bits)
            for tail in range(1 << QUICK_BITS - bits):
                code.quick[place + tail] = entry
            place += 1 << QUICK_BITS - bits
            symbol += 1
    for rest in range(place, 1 << QUICK_BITS):
        code.quick[rest] = LONG
    code.first_long = place
    code.quick_symbols = symbol
    code.is_given = 1
    return True


@inline
def peek(buffer: ConstU8, bit: int) -> int:
    """The next 16 bits."""
    bytes_at = buffer[bit >> 3 :]
    return (bytes_at[0] << 16 | bytes_at[1] << 8 | bytes_at[2]) >> 8 - (bit & 7) & 0xFFFF


@kernel
def long_entry(code: Code, buffer: ConstU8, bit: int) -> int:
    bits = peek(buffer, bit)
    first = code.first_long
    symbol = code.quick_symbols
    for length in range(QUICK_BITS + 1, LONGEST_CODE + 1):
        first *= 2
        rank = (bits >> LONGEST_CODE - length) - first
        count = code.lengths[length - 1]
        if rank < count:
            return entry_of(code, code.lengths[symbol + rank], length)
        first += count
        symbol += count
    return 0


@inline
def quick_entry(quick: ConstI16, buffer: ConstU8, bit: int) -> int:
    bytes_at = buffer[bit >> 3 :]
    return quick[(bytes_at[0] << 8 | bytes_at[1]) >> (~bit & 7) & (1 << QUICK_BITS) - 1]


@inline
def value_before(earlier: ConstU8, bit: int, entry: int) -> int:
    """The one that ends at `bit` of the buffer, which starts 2 bytes into `earlier`; F.2.2.1."""
    mask = (1 << (entry >> SIZE_PLACE & 15)) - 1
    bytes_at = earlier[bit >> 3 :]
    value = (bytes_at[0] << 16 | bytes_at[1] << 8 | bytes_at[2]) >> (8 - (bit & 7)) & mask
    return value if 2 * value > mask else value - mask
