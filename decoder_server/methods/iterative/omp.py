"""Method `omp`: orthogonal matching pursuit, block by block, stopped by Eq. 26 of Zhu 2020."""

import math
from typing import Any

import numpy as np

from decoder_server.methods.linear.gaps import fill_gaps
from decoder_server.methods.work import in_parallel
from decoder_server.sensing.measurements import Measurements
from decoder_server.sensing.operators import ScannedSensing, from_blocks
from decoder_server.transforms.arrays import Floats
from decoder_server.transforms.jit import fast_jit
from encoder_node.coding.bundle import Bundle

CHUNK = 2048  # blocks
BY_EQUATION_26 = 0.0


def reconstruct(plane: Measurements, bundle: Bundle, luma: Floats | None) -> Floats:
    return pursue(plane, plane.step**2 / np.float32(12), BY_EQUATION_26)


def pursue(plane: Measurements, noise_variance: Floats, sparsity: float) -> Floats:
    """A `sparsity` above 0 replaces the stopping rule: it is the atoms for each measurement."""
    assert isinstance(plane.sensing, ScannedSensing)
    basis = plane.sensing.basis
    atoms = (basis @ plane.sensing.matrix.T).astype(float)
    values, received = (a.reshape(-1, atoms.shape[1]) for a in (plane.values, plane.received))
    noises = noise_variance.ravel()
    weights = np.zeros((len(values), len(basis)), np.float32)

    def solve(own: slice) -> None:
        _pursue_blocks(atoms, values[own], received[own], noises[own], sparsity, weights[own])

    in_parallel(solve, [slice(first, first + CHUNK) for first in range(0, len(values), CHUNK)])
    picture = from_blocks((weights @ basis).reshape(*plane.step.shape, -1), plane.sensing.block)
    return fill_gaps(picture, plane.per_pixel(plane.received.max(2)))


@fast_jit
def _pursue_blocks(
    atoms: Any, values: Any, received: Any, noises: Any, sparsity: float, weights: Any
) -> None:
    """The chosen atoms are made orthonormal as they come: atom v is `triangle[v] @ frame`."""
    size = atoms.shape[1]
    own, frame, triangle = np.empty(atoms.shape), np.empty((size, size)), np.empty((size, size))
    residual, along, norms = np.empty(size), np.empty(size), np.empty(len(atoms))
    chosen = np.empty(size, np.int64)
    for block in range(len(values)):
        m = 0
        for row in range(size):
            if received[block, row]:
                for atom in range(len(atoms)):
                    own[atom, m] = atoms[atom, row]
                residual[m] = values[block, row]
                m += 1
        for atom in range(len(atoms)):
            norms[atom] = _dot(own[atom], own[atom], m) + 1e-9
        price = (2 + math.sqrt(2) * math.log2(max(m, 1))) * noises[block]
        best_count, best_error = 0, math.inf
        for count in range(min(max(round(sparsity * m), 1), m) if sparsity > 0 else m):
            # The first atom is always the block's mean.
            chosen[count] = _best_atom(own, norms, residual, m) if count else 0
            if not _orthonormalise(own[chosen[count]], frame, triangle[count], count, m):
                break
            along[count] = _dot(frame[count], residual, m)
            for row in range(m):
                residual[row] -= along[count] * frame[count, row]
            error = price * count + _dot(residual, residual, m)  # Eq. 26, times m, less a constant
            if error < best_error or sparsity > 0:
                best_count, best_error = count + 1, error
            elif price * (count + 1) >= best_error:
                break
        for index in range(best_count - 1, -1, -1):
            weight = along[index] / triangle[index, index]
            weights[block, chosen[index]] = weight
            for earlier in range(index):
                along[earlier] -= weight * triangle[index, earlier]


@fast_jit
def _best_atom(own: Any, norms: Any, residual: Any, m: int) -> int:
    best, best_match = 0, -1.0
    for atom in range(len(own)):
        match = _dot(own[atom], residual, m) ** 2 / norms[atom]
        if match > best_match:
            best, best_match = atom, match
    return best


@fast_jit
def _orthonormalise(atom: Any, frame: Any, parts: Any, count: int, m: int) -> bool:
    """False if the atom adds nothing to those before it."""
    fresh = frame[count]
    for row in range(m):
        fresh[row] = atom[row]
    for earlier in range(count):
        parts[earlier] = _dot(frame[earlier], fresh, m)
        for row in range(m):
            fresh[row] -= parts[earlier] * frame[earlier, row]
    parts[count] = math.sqrt(_dot(fresh, fresh, m))
    for row in range(m):
        fresh[row] /= parts[count] + 1e-12
    return parts[count] > 1e-4


@fast_jit
def _dot(left: Any, right: Any, length: int) -> float:
    total = 0.0
    for index in range(length):
        total += left[index] * right[index]
    return total
