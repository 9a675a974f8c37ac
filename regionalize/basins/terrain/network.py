"""Forests in which each node drains to at most one other: cells, stream cells or seam crossings."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from regionalize.arrays import BoolArray, FloatArray, IntArray

NONE = -1


@dataclass(frozen=True, eq=False)
class Network:
    """`down` is the node that each node drains to, or `NONE`. `order` runs downstream."""

    down: IntArray
    order: IntArray

    @classmethod
    def of(cls, down: IntArray) -> "Network":
        down = np.array(down, np.int32)
        return cls(down, _downstream_order(down))

    def loop(self) -> list[int]:
        """The nodes of one closed loop, if there is any."""
        if len(self.order) == len(self.down):
            return []
        looped = np.ones(len(self.down), bool)
        looped[self.order] = False
        nodes = [int(looped.argmax())]
        while self.down[nodes[-1]] != nodes[0]:
            nodes.append(int(self.down[nodes[-1]]))
        return nodes

    def accumulate(self, values: FloatArray, largest: BoolArray | None = None) -> FloatArray:
        """Each column summed over everything upstream of each node, the node included.

        A column marked in `largest` takes the maximum instead.
        """
        totals = np.array(values, np.float64, order="C")
        marks = np.zeros(totals.shape[1], bool) if largest is None else np.array(largest, bool)
        _accumulate(self.order, self.down, totals, marks)
        return totals

    def inherit(self, labels: IntArray) -> IntArray:
        """The labels, with each `NONE` replaced by the first label downstream of it."""
        found = np.array(labels, np.int32)
        _inherit(self.order, self.down, found)
        return found

    def first_below(self, nodes: IntArray, labels: IntArray | None = None) -> IntArray:
        """For each node, the label or position of the first of `nodes` that its water meets."""
        marked = np.full(len(self.down), NONE, np.int32)
        marked[nodes] = np.arange(len(nodes)) if labels is None else labels
        return self.inherit(marked)

    def distances(self, steps: IntArray) -> IntArray:
        """The sum of the steps from each node to the end of its way, the last node's included."""
        totals = np.array(steps, np.int64)
        _add_below(self.order, self.down, totals)
        return totals

    def longest(
        self, steps: IntArray, lengths: IntArray, heads: IntArray
    ) -> tuple[IntArray, IntArray]:
        """Length and head of the longest path to each node, from the paths that start at each.

        Lengths are whole numbers and ties go to the lowest head, so the order cannot matter.
        """
        lengths, heads = np.array(lengths, np.int64), np.array(heads, np.int64)
        _longest(self.order, self.down, np.array(steps, np.int64), lengths, heads)
        return lengths, heads


@njit(cache=True)
def _downstream_order(down: IntArray) -> IntArray:
    waiting = np.zeros(len(down), np.int32)
    for below in down:
        if below != NONE:
            waiting[below] += 1
    order = np.empty(len(down), np.int32)
    count = 0
    for start in range(len(down)):
        node = start
        while node != NONE and waiting[node] == 0:
            order[count] = node
            count += 1
            waiting[node] = -1
            node = down[node]
            if node != NONE:
                waiting[node] -= 1
    return order[:count]


@njit(cache=True)
def _accumulate(order: IntArray, down: IntArray, totals: FloatArray, largest: BoolArray) -> None:
    for node in order:
        below = down[node]
        if below == NONE:
            continue
        for column in range(len(largest)):
            if largest[column]:
                totals[below, column] = max(totals[below, column], totals[node, column])
            else:
                totals[below, column] += totals[node, column]


@njit(cache=True)
def _inherit(order: IntArray, down: IntArray, labels: IntArray) -> None:
    for position in range(len(order) - 1, -1, -1):
        node = order[position]
        if labels[node] == NONE and down[node] != NONE:
            labels[node] = labels[down[node]]


@njit(cache=True)
def _add_below(order: IntArray, down: IntArray, totals: IntArray) -> None:
    for position in range(len(order) - 1, -1, -1):
        node = order[position]
        if down[node] != NONE:
            totals[node] += totals[down[node]]


@njit(cache=True)
def _longest(
    order: IntArray, down: IntArray, steps: IntArray, lengths: IntArray, heads: IntArray
) -> None:
    for node in order:
        below = down[node]
        if below == NONE:
            continue
        length = lengths[node] + steps[node]
        if length > lengths[below] or (length == lengths[below] and heads[node] < heads[below]):
            lengths[below] = length
            heads[below] = heads[node]
