"""An array that records which of its elements are read."""

import numpy as np


class Counting:
    def __init__(self, array, chunks=None):
        self._array, self.chunks, self.reads = array, chunks, []
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim
        self.size = array.size

    def __getitem__(self, index):
        part = self._array[index]
        self.reads.append((index, np.size(part)))
        return part

    @property
    def samples_read(self):
        return sum(size for _, size in self.reads)

    def touched(self):
        marks = np.zeros(self.shape, bool)
        for index, _ in self.reads:
            marks[index] = True
        return marks
