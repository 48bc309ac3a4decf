"""A decoder written from docs/format.md alone, to show that the page is enough.

It shares nothing with the product but the model bundle. It takes undamaged streams.
"""

import json
import struct
import zlib
from bisect import bisect_right
from collections import defaultdict
from functools import partial
from itertools import accumulate

import numpy as np
import onnxruntime
from cobs import cobs
from scipy.linalg import hadamard

from encoder_node.coding.bundle import DEFAULT_FOLDER
from tests.support import reference_diagonals

LC = [0, 1, 2, 3, 4, 4, 5, 5, 6, 6, 6, 7, 7, 7, 8, 8, 8]
BC = [0, 1, 1, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 4, 4]
NC = [0, 1, 2, 3, 4, 5, 5, 6, 6, 7, 7, 7] + [8] * 4 + [9] * 8 + [10] * 16 + [11] * 99
NEIGHBOURS = {(0, 1): 2, (0, 2): 1, (1, -1): 1, (1, 0): 2, (1, 1): 1, (2, 0): 1}
SHIFTS = [16, 36, 27, 8, 44, 23, 53, 4, 58, 50, 10, 2, 42, 34, 19, 47, 11, 57, 37, 20, 18, 61]
SHIFTS += [3, 1, 30, 24, 17, 46, 21, 35, 28, 43, 0, 6, 22, 26, 51, 48, 62, 32, 25, 55, 9]
SHIFTS += [38, 59, 52, 40, 13, 12, 7, 45, 39, 63, 5, 49, 14, 54, 29, 41, 60, 56, 33, 15, 31]
SCHEMES = ["ordered", "uniform", "dpcm", "multiscale", "learned", "abcs", "rrcvs", "ordered-video"]
START, BITS = [12, 16, 24, 32, 48, 64, 128, 256], [2, 3, 3, 4, 4, 6, 7, 13]


def crc(data):
    return zlib.crc32(data) & 0xFFFFFF


def log2_q8(value):
    exponent = value.bit_length() - 1
    fraction = (256 * value >> exponent) - 256
    return 256 * exponent + fraction + (fraction * (256 - fraction) * 89 >> 16)


class Reader:
    def __init__(self, body, tables, stop_bits):
        self.rest = iter(body[4:])
        self.code, self.span = int.from_bytes(body[:4].ljust(4, b"\0")), 2**29
        self.tables, self.stop_bits, self.first = tables, stop_bits, 0

    def narrow(self, start, size):
        self.code, self.span = self.code - 4 * start, size
        while self.span < 2**22:
            self.code, self.span = 256 * self.code + next(self.rest, 0), 256 * self.span

    def uniform(self, count):
        share = self.span // count
        value = (self.code >> 2) // share
        self.narrow(value * share, share)
        return value

    def go_on(self):
        self.span -= self.span >> self.stop_bits
        return self.code >> 2 < self.span

    def find(self, table):
        sums, share = self.tables[self.first + table], self.span >> 15
        symbol = bisect_right(sums, (self.code >> 2) // share) - 1
        return symbol, share * sums[symbol], share * (sums[symbol + 1] - sums[symbol])

    def symbol(self, table):
        symbol, start, size = self.find(table)
        self.narrow(start, size)
        return symbol

    def magnitude(self, table):
        symbol = self.symbol(table)
        return symbol if symbol < 12 else START[symbol - 12] + self.uniform(2 ** BITS[symbol - 12])

    def signed(self, table):
        magnitude, start, size = self.find(table)
        if 1 <= magnitude <= 11:
            size >>= 1
            negative = self.code >> 2 >= start + size
            self.narrow(start + size * negative, size)
        else:
            magnitude = self.magnitude(table)
            negative = magnitude > 0 and self.uniform(2) == 1
        return -magnitude if negative else magnitude

    def residual(self, size, first=0):
        k = log2_q8(max(size, 1)) >> 6
        if k < 24:
            return self.signed(first + k)
        bits = (k - 20) >> 2
        high, low = self.magnitude(first + 24 + k % 4), self.uniform(2 << bits)
        return -1 - (high << bits) - (low >> 1) if low % 2 else (high << bits) + (low >> 1)


def multiscale_rows():
    """Each row's level, and the matrix."""
    small = np.array([[12, -7, 4, 4], [7, 12, -4, 4], [-4, 4, 12, 7], [-4, -4, -7, 12]]) / 15
    rows = [(-1, 0, y, x, 0, [1, 0, 0, 0]) for y in (0, 8) for x in (0, 8)]
    for level in 1, 2, 3:
        d = 16 >> level
        corners = [(y, x) for y in range(0, 16, 2 * d) for x in range(0, 16, 2 * d)]
        cells = [
            (y + v, x + h)
            for y, x in corners
            for v, h in ((0, d // 2), (d // 2, 0), (d // 2, d // 2))
        ]
        for i in range(4 * len(cells)):
            rank = 16**level * (i + 0.5) / (4 * len(cells))
            rows.append((rank, level, *cells[i % len(cells)], d, small[i // len(cells)]))
    rows.sort(key=lambda row: row[0])
    matrix = np.zeros((256, 16, 16))
    for pattern, (_, _, y, x, d, weights) in zip(matrix, rows, strict=True):
        np.add.at(pattern, ([y, y, y + d, y + d], [x, x + d, x, x + d]), weights)
    return [row[1] for row in rows], matrix.reshape(256, 256)


def expected_size(prior, total, count):
    return min(max((3 * prior + 16 * total) // (3 + count), 1), 65535)


def nearest(value, divisor):
    return (abs(value) + divisor // 2) // divisor * (1 if value >= 0 else -1)


def toeplitz_rows(down, across, scan):
    golay, mate = [1], [1]
    while len(golay) < 32:
        golay, mate = golay + mate, golay + [-sign for sign in mate]
    t = np.rint(32768 * np.fft.ifft([*golay, 1, *golay[:0:-1]]).real) / 32768
    places = [(y, x) for y in range(down) for x in range(across)]
    if scan == 1:
        places.sort(key=lambda place: place[::-1])
    elif scan > 1:
        places.sort(key=lambda place: (sum(place), place[0] if sum(place) % 2 else place[1]))
    matrix = np.zeros((64, down, across))
    for k, (y, x) in enumerate(places):
        matrix[:, y, across - 1 - x if scan == 3 else x] = t[(k - np.array(SHIFTS)) % 64]
    return matrix.reshape(64, 64)


def hadamard_rows():
    pixels = []
    for k in range(256):
        pixels.append(k)
        other = pow(48271, k + 2, 2**31 - 1) % (k + 1)
        pixels[k], pixels[other] = pixels[other], pixels[k]
    matrix = np.zeros((256, 256))
    for r in range(256):
        matrix[r, pixels[r % 8 :: 8]] = hadamard(32)[r // 8] / 32**0.5
    return matrix


def inverse_wavelet(plane):
    for apart in 4, 2, 1:
        for lines in plane[::apart, ::apart].T, plane[::apart, ::apart]:
            lines[::2] /= 1.149604399
            lines[1::2] *= 1.149604399
            for parity, factor in (
                (0, 0.443506852),
                (1, 0.882911076),
                (0, -0.052980118),
                (1, -1.586134342),
            ):
                mirrored = np.pad(lines, ((1, 1), (0, 0)), "reflect")
                lines[parity::2] -= factor * (mirrored[:-2] + mirrored[2:])[parity::2]
    return plane


class Picture:
    """`planes` holds the measurements, taken back to pixels by the transposed matrix.

    In a clip of `ordered-video`, `before` is the frame before.
    """

    def __init__(self, stream, before=None):
        bodies, keys = [], set()
        self.taken, self.zone, self.texts = None, None, defaultdict(lambda: bytearray(255))
        for packet in (cobs.decode(frame) for frame in stream.split(b"\0") if frame):
            rest = packet[:-3]
            keys.add(crc(rest) ^ int.from_bytes(packet[-3:]))
            for kind in 0b110, 0b101:
                if rest[0] >> 5 == kind:
                    rest = rest[4 if rest[0] & 16 else 2 :]
            if rest and rest[0] >> 5 == 0b100 and rest[0] & 31 >= 13:
                text, rest = rest[: rest[0] & 31], rest[rest[0] & 31 :]
            rest = self.labels(rest)
            if any(rest) and rest[0] < 128:
                bodies.append(rest)
        assert keys == {crc(text)} and text[1] >> 5 in (1, 2)
        self.scheme = SCHEMES[text[1] & 31]
        self.is_key = text[2] >> 6 != 2
        self.side, self.lanes, self.parameters = 1 << (text[2] & 15), 1 << (text[3] >> 4), text[13:]
        width, height, identity = struct.unpack(">HHH", text[4:10])
        self.scale = 1 if text[1] >> 5 == 1 else text[-5 if text[2] >> 6 else -1]
        width, height = -(-width // self.scale), -(-height // self.scale)
        self.keeps_pixels = self.scheme == "ordered-video" and self.parameters[0] >= 128
        self.effort = (
            self.parameters[1] >> 6 if self.scheme == "ordered" or self.keeps_pixels else 0
        )
        self.stillness = self.parameters[1] >> 5
        if self.keeps_pixels:
            self.stillness = 4 if self.is_key else self.parameters[1] >> 4 & 3
            self.parameters = bytes([self.parameters[0] - 128])
        if self.scheme == "learned":
            file = json.loads((DEFAULT_FOLDER / "learned-quantizer.json").read_text())
            tables = np.array(file["quantizer"], "<i4")
            assert zlib.crc32(tables.tobytes()) & 0xFFFF == identity
        else:
            tables = self.find_tables(identity)

        self.shapes = [(height, width)] + [((height + 1) // 2, (width + 1) // 2)] * (
            text[2] >> 3 & 2
        )
        down = across = self.side
        if self.scheme == "abcs":
            down, across = 1 << (self.parameters[0] >> 4), 64 >> (self.parameters[0] >> 4)
        grids = [(-(-rows // down), -(-columns // across)) for rows, columns in self.shapes]
        self.blocks = [
            (plane, strip, column)
            for pair in range(grids[0][0])
            for plane, strip in [(0, 2 * pair), (0, 2 * pair + 1), (1, pair), (2, pair)]
            if plane < len(grids) and strip < grids[plane][0]
            for column in range(grids[plane][1])
        ]
        if self.scheme == "abcs":
            self.blocks.sort()
        self.values = np.zeros((len(self.blocks), self.side**2))
        self.windows = np.zeros(len(self.blocks), int)
        self.afresh = np.ones(len(self.blocks), bool)
        parse = getattr(self, self.scheme.removesuffix("-video"), self.gaussian)
        if self.effort:
            parse = partial(reference_diagonals.read_packet, self)
        self.partitions, self.slopes = np.zeros((2, len(self.blocks)), int)
        for body in bodies:
            reader = Reader(body, tables, text[3] & 15)
            count = len(self.blocks)
            block = 4096 * reader.uniform((count + 4095) // 4096) + reader.uniform(min(count, 4096))
            for _ in parse(reader, block):
                if not reader.go_on():
                    break

        if self.scheme == "ordered-video" and text[2] >> 6 and not self.keeps_pixels:
            eighths = np.sign(self.values) * np.floor(8 * np.abs(self.values) + 0.5)
            kept = 0 if self.is_key else 8 * before.values * ~self.afresh[:, None]
            self.values = np.clip(eighths + kept, -32767, 32767) / 8
        if self.scheme == "rrcvs":
            pixels = self.values @ hadamard_rows() + 128
        elif self.keeps_pixels and text[2] >> 6:
            kept = 128 if self.is_key else np.where(self.afresh[:, None], 128, before.kept)
            changes = list(map(reference_diagonals.whole_pixels_of, self.values, self.partitions))
            pixels = self.kept = np.clip(kept + np.reshape(changes, (-1, 256)), 0, 255)
        elif self.scheme.startswith("ordered"):
            pixels = np.array(
                list(map(reference_diagonals.pixels_of, self.values, self.partitions))
            )
            pixels += 128
        elif self.scheme == "abcs":
            pixels = self.values @ toeplitz_rows(down, across, self.parameters[0] & 15) + 128
        elif self.scheme == "multiscale":
            pixels = self.values @ multiscale_rows()[1]
        else:
            pixels = (
                self.dequantized() if self.scheme == "learned" else self.values
            ) @ self.matrix()
        pixels = pixels.reshape(-1, down, across)
        self.planes = [np.zeros((rows, down, columns, across)) for rows, columns in grids]
        for (plane, strip, column), block in zip(self.blocks, pixels, strict=True):
            self.planes[plane][strip, :, column] = block
        self.planes = [plane.reshape(len(plane) * down, -1) for plane in self.planes]
        if self.scheme == "multiscale":
            self.planes = [inverse_wavelet(plane) + 128 for plane in self.planes]

        if self.slopes.any():
            self.add_luma_to_chroma()

    def find_tables(self, identity):
        name = f"{self.scheme}{f'-effort{self.effort}' * bool(self.effort)}-entropy.json"
        for file in DEFAULT_FOLDER.rglob(name):
            content = json.loads(file.read_text())
            tables = [[0, *accumulate(frequencies)] for frequencies in content["frequencies"]]
            network = np.array(content.get("network", []), "<i4")
            if (
                zlib.crc32(np.array(tables, "<u2").tobytes() + network.tobytes()) & 0xFFFF
                == identity
            ):
                self.network = network.astype(int).reshape(-1, 17 if self.effort == 2 else 2)
                return tables
        raise LookupError(name)

    def add_luma_to_chroma(self):
        height, width = self.shapes[0]
        even = np.pad(self.planes[0][:height, :width], ((0, height % 2), (0, width % 2)), "edge")
        half = sum(even[y::2, x::2] for y in (0, 1) for x in (0, 1)) / 4
        half = np.pad(half, [(0, -side % 16) for side in half.shape], "edge")
        for (plane, strip, column), slope in zip(self.blocks, self.slopes, strict=True):
            if plane:
                place = np.s_[16 * strip : 16 * strip + 16, 16 * column : 16 * column + 16]
                self.planes[plane][place] += slope / 16 * (half[place] - half[place].mean())

    def labels(self, rest):
        while rest and rest[0] in (0x81, 0x82, 0x83, 0x84, 0x86, 0x87):
            if rest[0] == 0x87:
                self.detail = int.from_bytes(rest[1:4]), *struct.unpack(">HH", rest[4:8])
                rest = rest[8:]
            elif rest[0] == 0x86:
                *ends, exponent = struct.unpack(">iib", rest[1:10])
                self.stretch, rest = [end * 10.0**exponent for end in ends], rest[10:]
            elif rest[0] <= 0x82:
                self.taken = int.from_bytes(rest[1:5])
                self.zone = 15 * int.from_bytes(rest[5:6], signed=True) if rest[0] == 0x82 else None
                rest = rest[5 if rest[0] == 0x81 else 6 :]
            else:
                kind, place, length = rest[0], rest[1], rest[2] & 127
                self.texts[kind][place : place + length] = rest[3 : 3 + length]
                if rest[2] & 128:
                    del self.texts[kind][place + length :]
                rest = rest[3 + length :]
        return rest

    def lane(self, block):
        _, strip, column = self.blocks[block]
        return (column + strip * (self.lanes // 2)) % self.lanes

    def lane_from(self, start):
        return (b for b in range(start, len(self.blocks)) if self.lane(b) == self.lane(start))

    def step_of(self, block, index):
        plane, strip, column = self.blocks[block]
        height, width = self.shapes[plane]
        inside = min(height - 16 * strip, 16) * min(width - 16 * column, 16)
        i = min(max(index - 7 * min(plane, 1) + min((2048 - log2_q8(inside)) >> 7, 8), 0), 95)
        return (256, 279, 304, 332, 362, 395, 431, 470)[i % 8] << i // 8

    def ordered(self, reader, start):
        first = reader.uniform(16)
        rows_class, mean_class, edges, mode = 9, 0, {}, 3
        for block in self.lane_from(start):
            plane = self.blocks[block][0]
            chroma = min(plane, 1)
            if self.scheme == "ordered-video":
                reader.first = 0
                mode = reader.symbol(276 + 8 * self.stillness + 4 * chroma + mode)
                reader.first, self.afresh[block] = 138 * (mode == 1), mode == 0
            if block == start:
                index = self.parameters[0] + reader.signed(0)
            if mode == 2:
                yield
                continue
            if mode == 1:
                edges.pop(plane, None)
            if first:
                rows = first + reader.symbol(1)
            elif (rows := reader.symbol(2 + 10 * chroma + rows_class)) == 17:
                index += reader.signed(0)
                rows = reader.symbol(2 + 10 * chroma + rows_class)
            rows_class = LC[rows]
            step = self.step_of(block, index)
            levels, lengths = defaultdict(int), defaultdict(int)
            for row in range(first, max(rows, 1)):
                if row > first:
                    above, expected = lengths[row - 1], max(lengths[row - 1], lengths[row - 2])
                    table = 31 + 9 * BC[rows - 1 - row] + LC[(2 * expected + above + 1) // 3]
                    lengths[row] = reader.symbol(table)
                elif rows:
                    lengths[row] = reader.symbol(22 + LC[rows - row])
                if row == 0:
                    levels[0, 0] = (rows + lengths[0]) // 6
                hint = (rows - first + lengths[first]) // 12 if first else 0
                for x in range(row == 0, lengths[row]):
                    near = sum(
                        w * min(abs(levels[row - up, x - left]), 15)
                        for (up, left), w in NEIGHBOURS.items()
                    )
                    near += {first: 5, first + 1: 1}.get(row, 0) * hint
                    table = 102 if x == lengths[row] - 1 else 126 if row and x else 114
                    levels[row, x] = reader.signed(table + NC[near])
                    self.values[block, 16 * row + x] = levels[row, x] * step / 256
                if row == 0:
                    tilt = levels[0, 1] * step * (5 if self.lanes == 1 else 3) >> 6
                    predicted, context = 0, 12
                    if plane in edges:
                        predicted = min(max(edges[plane] - tilt, -32768), 32768)
                        context = 3 * ((LC[rows] + 2) // 3) + mean_class
                    level = reader.signed(76 + 13 * chroma + context)
                    mean = predicted + (level * min(step, max(65536, step >> 2)) >> 4)
                    edges[plane], mean_class = mean - tilt, min((abs(level) + 2) // 3, 2)
                    self.values[block, 0] = mean / 16
                    if mode == 1:
                        del edges[plane]
                yield
            first = 0

    def count_of(self, block, rate):
        share = max(rate >> 1, 256) if self.blocks[block][0] else rate
        return (share >> 8) + ((block * (share % 256) % 256 + share % 256) >> 8)

    def multiscale(self, reader, start):
        depth, rate = divmod(int.from_bytes(self.parameters[:3]), 1 << 20)
        first, levels = reader.uniform(self.count_of(start, rate)), multiscale_rows()[0]
        sizes, latest = {}, {}
        for block in range(start, len(self.blocks)):
            plane = self.blocks[block][0]
            for row in range(first, self.count_of(block, rate)):
                size = sizes.get((plane, levels[row]), 2**depth >> 2 * levels[row])
                index = reader.residual(size)
                sizes[plane, levels[row]] = (7 * size + 16 * abs(index) + 4) >> 3
                if levels[row] == 0:
                    index = latest[plane] = latest.get(plane, 0) + index
                self.values[block, row] = index * int.from_bytes(self.parameters[3:5]) / 2**depth
                yield
            first = 0

    def gaussian(self, reader, start):
        plan, lowest, spread, centre, scale = struct.unpack(">IhHHH", self.parameters[:12])
        depth, rate = plan >> 20 & 15, plan & 0xFFFFF

        def expected(sizes):
            return expected_size(prior, sum(sizes), len(sizes))

        first, prior, latest = reader.uniform(self.count_of(start, rate)), scale >> 2, {}
        for block in range(start, len(self.blocks)):
            sizes = []
            for row in range(first, self.count_of(block, rate)):
                place = self.blocks[block][0], row
                if self.scheme == "dpcm" and place in latest:
                    change = reader.residual(expected(sizes))
                    sizes.append(abs(change))
                    latest[place] += change
                else:
                    latest[place] = centre + reader.residual(scale)
                self.values[block, row] = (lowest + latest[place] * spread / (2**depth - 1)) / 4
                yield
            first, prior = 0, expected(sizes)

    def learned(self, reader, start):
        depth, rate = divmod(int.from_bytes(self.parameters[1:4]), 1 << 20)
        first = reader.uniform(self.count_of(start, rate))
        window = reader.uniform(64)
        for block in range(start, len(self.blocks)):
            window = (4 * window + reader.uniform(4)) % 64 if block > start else window
            self.windows[block] = window
            for row in range(first, self.count_of(block, rate)):
                self.values[block, row] = reader.uniform(2**depth)
                yield
            first = 0

    def dequantized(self):
        depth, rate = divmod(int.from_bytes(self.parameters[1:4]), 1 << 20)
        network = onnxruntime.InferenceSession(DEFAULT_FOLDER / "learned-dequantizer.onnx")
        values, sums = np.zeros_like(self.values), self.matrix().sum(1)
        for plane in range(len(self.shapes)):
            blocks = [j for j, place in enumerate(self.blocks) if place[0] == plane]
            for row in range(max(self.count_of(j, rate) for j in blocks)):
                have = [j for j in blocks if self.count_of(j, rate) > row]
                taken = [have[max(bisect_right(have, j) - 1, 0)] for j in blocks]
                bits = [
                    [self.windows[taken] >> (k + side) & 1 for k in (4, 2, 0)] for side in (0, 1)
                ]
                inputs = {
                    "indices": np.float32(self.values[taken, row])[None, None],
                    "windows": np.float32(bits)[None, :, :, None],
                    "depths": np.array([depth - 2]),
                }
                signals = network.run(None, inputs)[0][0, 0, np.isin(blocks, have)]
                values[have, row] = 127.5 * sums[row] + (64 if sums[row] >= 0 else -64) * signals
        return values

    def abcs(self, reader, start):
        first, kind, mean, prior, size = reader.uniform(64), 12, 0, 16, None
        for block in range(start, len(self.blocks)):
            kind = reader.symbol(56 + kind)
            count = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64)[kind]
            root = round(32 * count**0.5)
            step = max(2**24 // int.from_bytes(self.parameters[2:4]) * root >> 8, 128)
            size = 2**17 // step if size is None else size
            change = reader.residual(size, 28)
            mean, size = (
                (nearest(mean, step) + change) * step,
                (7 * size + 16 * abs(change) + 4) >> 3,
            )
            row, total = first, 0
            while row < count:
                e = expected_size(prior, total, row - first)
                left = min(max((count - row + 1).bit_length() - 2, 0), 3)
                run = reader.magnitude(69 + 4 * min(e.bit_length() - 1, 6) + left) if kind else 0
                end = row + run - 1 if run else count
                self.values[block, row:end] = mean / 256
                if run:
                    value = reader.residual(e)
                    self.values[block, end], total = (mean + value * step) / 256, total + abs(value)
                row = end + 1
                yield
            if kind:
                prior = expected_size(prior, total, count - first)
            first = 0

    def rrcvs(self, reader, start):
        first, kind, power, prior, size, means = reader.uniform(256), 10, 8, 32, None, [0, 0, 0]
        for block in range(start, len(self.blocks)):
            kind = reader.symbol(28 + kind)
            if kind == 0:
                yield
                continue
            power, plane = reader.symbol(39 + power), self.blocks[block][0]
            step, size = 181 << power, 1024 >> power if size is None else size
            indices, sizes = [], []
            for row in range(first, (0, 8, 26, 51, 77, 102, 128, 154, 179, 205)[kind]):
                if row < 8 and not indices:
                    change = reader.residual(size)
                    index = nearest(means[plane], step) + change
                    size, means[plane] = (
                        (7 * size + 16 * abs(change) + 4) >> 3,
                        index * step * self.is_key,
                    )
                else:
                    change = reader.residual(expected_size(prior, sum(sizes), len(sizes)))
                    sizes.append(abs(change))
                    index = change + (nearest(sum(indices), len(indices)) if row < 8 else 0)
                indices.append(index)
                self.values[block, row] = index * step / 16 / 32**0.5
                yield
            first, prior = 0, expected_size(prior, sum(sizes), len(sizes))

    def matrix(self):
        area = self.side**2
        seed = self.parameters[0] + 1
        numbers = (seed * pow(48271, n, 2**31 - 1) % (2**31 - 1) for n in range(3, 3 * area + 3))
        signs, places = [], []
        for k in range(area):
            signs.append(1 - 2 * (next(numbers) >> 30))
            places.append(2 * k + (next(numbers) >> 30))
            other = next(numbers) % (k + 1)
            places[k], places[other] = places[other], places[k]
        g, matrix = hadamard(area) @ signs, np.zeros((area, area))
        for k, place in enumerate(places):
            matrix[:, place >> 1] = g[np.arange(area) ^ k] / area * (-1) ** place
        return matrix
