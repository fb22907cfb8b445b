"""The entries of an oracle's matrices, with one matrix on the memory for each letter."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse


class Entries(NamedTuple):
    """Sparse matrix entries: ``U_address[target, source] = amplitude``, by letter."""

    address: np.ndarray
    source: np.ndarray
    target: np.ndarray
    amplitude: np.ndarray

    def where(self, kept: np.ndarray | slice) -> "Entries":
        return Entries(*(column[kept] for column in self))

    def with_exchanged(self, port: int, size: int) -> "Entries":
        """Regroup into a matrix on (memory, exchanged) for each value of address and answer."""
        flipped, asked = np.divmod(self.address, port)
        control, q = np.divmod(asked, size)
        ends = self.source * size + q, self.target * size + (q ^ flipped)
        return Entries(control, *ends, self.amplitude)

    def by_address(self, addresses: int, shape: tuple[int, int]) -> list[scipy.sparse.csr_array]:
        rows, columns = shape
        stack = scipy.sparse.csr_array(
            (self.amplitude, (self.address * rows + self.target, self.source)),
            (addresses * rows, columns),
        )
        return [stack[a * rows : (a + 1) * rows] for a in range(addresses)]

    def distinct(self, shape: tuple[int, int]) -> dict[int, scipy.sparse.csr_array]:
        """Map each distinct non-zero matrix's first letter to that matrix."""
        ordered = self.where(np.lexsort((self.source, self.target, self.address)))
        letters, starts = np.unique(ordered.address, return_index=True)
        first: dict[bytes, tuple[int, Entries]] = {}
        for letter, (start, end) in zip(letters, pairwise([*starts, None]), strict=True):
            part = ordered.where(slice(start, end))
            first.setdefault(b"".join(map(np.ndarray.tobytes, part[1:])), (int(letter), part))
        return {
            letter: scipy.sparse.csr_array((part.amplitude, (part.target, part.source)), shape)
            for letter, part in first.values()
        }
