"""Efforts 1 and 2 of the decoder that is written from docs/format.md alone."""

import math
from collections import defaultdict

import numpy as np
from scipy.fft import dct, idctn

DOWN, ACROSS = (1, 2, 1, 2, 4, 1, 4, 2, 4), (1, 2, 2, 1, 4, 4, 1, 4, 2)
NEXT = (0, 7, 1, 6, 2, 5, 3, 4), (2, 5, 3, 4, 0, 7, 1, 6)
OWN = (0, 1), (1, 0), (1, 1), (0, 2), (2, 0), (1, -1), (1, 2), (2, 1), (2, -1), (-1, 2)
OTHERS = (0, 1), (1, 0), (1, -1), (1, 1), (0, 2), (2, 0), (0, 3), (3, 0), (2, -2), (0, 4), (4, 0)


def clamp(value, lowest, highest):
    return max(lowest, min(int(value), highest))


def class_of(scale):
    return round(4.4 * math.log2(1 + clamp(scale, 0, 511) / 4))


def pixels_of(values, partition):
    down, across = DOWN[partition], ACROSS[partition]
    values = values.reshape(16, 16).copy()
    values[:down, :across] = idctn(values[:down, :across], norm="ortho")
    parts = [[values[i::down, j::across] for j in range(across)] for i in range(down)]
    return np.block([[idctn(part, norm="ortho") for part in row] for row in parts])


def cosines(count):
    return np.rint(4096 * dct(np.eye(count), axis=0, norm="ortho")).astype(int)


def whole_pixels_of(values, partition):
    """As video makes them."""
    down, across = DOWN[partition], ACROSS[partition]
    v = (np.sign(values) * np.floor(8 * np.abs(values) + 0.5)).clip(-32767, 32767)
    v = v.astype(int).reshape(16, 16)
    weights = np.einsum("yi,xj->ijyx", cosines(down), cosines(across)) >> 12
    v[:down, :across] = ((weights * v[:down, :across]).sum((2, 3)) + 2048 >> 12).clip(-32767, 32767)
    tall, wide = cosines(16 // down), cosines(16 // across)
    parts = [[v[i::down, j::across] for j in range(across)] for i in range(down)]
    return np.block(
        [[tall.T @ (part @ wide + 2048 >> 12) + 16384 >> 15 for part in row] for row in parts]
    )


class Block:
    def __init__(self, picture, plane, partition, previous):
        self.picture, self.plane, self.partition, self.previous = (
            picture,
            plane,
            partition,
            previous,
        )
        self.g, self.signed = defaultdict(int), defaultdict(int)
        self.recent = self.quiet = self.state = self.end = self.slope = 0

    def sums(self, d):
        previous = self.previous
        distance = 0 if previous is None else 1 if self.picture.lanes == 1 else 2
        rows = [self.partition, 9 + 3 * min(self.plane, 1) + distance, 15 + d]
        rows += [46 + (class_of(self.recent) >> 1), 62 + self.quiet]
        return self.picture.network[
            [*rows, 72 + clamp(previous.end - d if previous else 0, -6, 6)]
        ].sum(0)

    def level_class(self, sums, y, x):
        down, across, network = DOWN[self.partition], ACROSS[self.partition], self.picture.network

        def n(a, b):
            return self.g[y - a, x - b]

        def p(offset):
            return self.previous.g[divmod(16 * y + x + offset, 16)] if self.previous else 0

        if self.picture.effort == 1:
            inputs = [n(0, k * across) + n(k * down, 0) for k in (1, 2)]
            inputs += [n(down, across) + n(down, -across), p(0), p(1) + p(16)]
        else:
            steps = [(down * a, across * b) for a, b in OWN]
            steps += [step for step in OTHERS if step not in steps][:5]
            inputs = [n(*step) for step in steps] + [p(offset) for offset in (-16, -1, 0, 1, 16)]
        units = sums + network[79 + 16 * (down // 2) + y] + network[127 + 16 * (across // 2) + x]
        units += inputs @ network[176 + self.partition * len(inputs) :][: len(inputs)]
        if self.picture.effort == 1:
            return class_of(units[0] >> 7)
        return class_of(units[:16].clip(0, 65535) @ network[175, :16] >> 15)

    def diagonal(self, reader, d):
        """True if the block goes on."""
        sums, places = self.sums(d), [(y, d - y) for y in range(16) if 0 <= d - y < 16]
        for place in places:
            found = self.level_class(sums, *place)
            if self.picture.effort == 1:
                magnitude = abs(level := reader.signed(128 + found))
            else:
                level = reader.signed(128 + 2 * found + self.state % 2)
                magnitude = max(2 * abs(level) - self.state % 2, 0)
                self.state = NEXT[level % 2][self.state]
            self.g[place], self.signed[place] = min(magnitude, 63), int(np.sign(level)) * magnitude
        total = sum(self.g[place] for place in places)
        mean = 64 * total // len(places)
        self.recent = mean if d == 1 else (self.recent + mean) // 2
        self.quiet, self.end = 0 if total else min(self.quiet + 1, 3), d
        if d == 30:
            return False
        return reader.symbol(108 + (0 if self.quiet else clamp(self.sums(d + 1)[-1] >> 8, 1, 19)))


class Means:
    """Of one packet."""

    def __init__(self, lanes):
        self.lanes, self.edges, self.floors, self.miss = lanes, {}, {}, 0

    def forget(self, plane, column):
        self.edges.pop(plane, None)
        self.floors.pop((plane, column), None)

    def read(self, reader, block, column, step, unit):
        plane, gain = block.plane, 5 if self.lanes == 1 else 3
        across, down = (
            clamp(block.signed[place], -63, 63) * unit * gain >> 6 for place in ((0, 1), (1, 0))
        )
        guesses = []
        if (plane, column) in self.floors and self.lanes == 1:
            guesses.append(clamp(self.floors[plane, column] - down, -32768, 32768))
        if plane in self.edges and (column or not guesses):
            guesses.append(clamp(self.edges[plane] - across, -32768, 32768))
        size, miss, both = min(step, max(65536, step >> 2)), self.miss, len(guesses) == 2
        if both:
            miss = miss + 16 * abs(guesses[0] - guesses[1]) // size + 1 >> 1
        activity = 1 + block.g[0, 1] + block.g[1, 0] if block.end else 0
        first, second = ((0, 1, 2, 2, 2, 3)[min(v, 5)] for v in (activity, miss))
        context = 1 + 16 * both + 4 * first + second if guesses else 0
        level = reader.signed(42 + 33 * min(plane, 1) + context)
        mean = (sum(guesses) >> both) + (level * size >> 4)
        self.edges[plane], self.floors[plane, column], self.miss = (
            mean - across,
            mean - down,
            abs(level),
        )
        return mean / 16


def head_table(plane, previous):
    context = 0 if previous is None else 1
    if previous and previous.end:
        cuts = 2 * (DOWN[previous.partition] > 1) + (ACROSS[previous.partition] > 1)
        context = 2 + 4 * sum(previous.end > most for most in (3, 7, 14)) + cuts
    return 6 + 18 * min(plane, 1) + context


def read_packet(picture, reader, start):
    """Yields after each unit."""
    previous, means, mode = None, Means(picture.lanes), 3
    tables = 128 + 32 * picture.effort
    for number in picture.lane_from(start):
        plane, _, column = picture.blocks[number]
        last_mode, mode, reader.first = mode, 0, 0
        if picture.keeps_pixels:
            mode = reader.symbol(2 * tables + 8 * picture.stillness + 4 * min(plane, 1) + last_mode)
            reader.first, picture.afresh[number] = tables * (mode == 1), mode == 0
        if number == start:
            unit = reader.magnitude(1)
            index = picture.parameters[0] + reader.signed(0)
        previous = previous if previous and previous.plane == plane and mode == last_mode else None
        if mode != 0:
            means.forget(plane, column)
        if mode == 2:
            yield
            continue
        if unit:
            block = Block(picture, plane, reader.symbol(2), previous)
            hint = reader.symbol(3)
            block.state = reader.uniform(8) if picture.effort == 2 else 0
            block.recent = (8, 24, 64, 192, 512)[hint]
            for y, x in np.ndindex(16, 16):
                block.g[y, x] = (0, 0, 1, 3, 8)[hint] * (y + x <= unit)
        else:
            if (head := reader.symbol(head_table(plane, previous))) == 17:
                index += reader.signed(0)
                head = reader.symbol(head_table(plane, previous))
            block = Block(picture, plane, max(head - 1, 0), previous)
            if plane and picture.effort == 2 and not picture.keeps_pixels:
                slope = previous.slope if previous else 0
                picture.slopes[number] = block.slope = slope + reader.signed(4 + (slope != 0))
        picture.partitions[number] = block.partition
        step = picture.step_of(number, index)
        size = step if picture.effort == 1 else 5 * step >> 3
        while True:
            goes_on = (unit or head) and block.diagonal(reader, unit + 1)
            for (y, x), value in block.signed.items():
                picture.values[number, 16 * y + x] = value * size / 256
            if unit == 0:
                picture.values[number, 0] = means.read(reader, block, column, step, size)
            yield
            if not goes_on:
                break
            unit += 1
        if mode != 0:
            means.forget(plane, column)
        previous, unit = block, 0
