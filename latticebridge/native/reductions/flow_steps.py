"""Pushing flow along shortest paths."""

import cython
import numpy as np
from cython.cimports.latticebridge.native.kernel import Int, Ints, OutInts

_UNLIMITED = cython.declare(cython.const[Int], 0x2000_0000_0000_0000)
UNLIMITED = _UNLIMITED


@cython.final
@cython.cclass
class ResidualGraph:
    """Edge 2k raises arc k, and edge 2k + 1 lowers it. `edges` lists those that leave each node, from `starts`."""

    starts: Ints
    edges: Ints
    heads: Ints
    room: OutInts
    came_by: OutInts
    queue: OutInts

    def __init__(self, starts: Ints, edges: Ints, heads: Ints, room: OutInts) -> None:
        self.starts, self.edges, self.heads, self.room = starts, edges, heads, room
        self.came_by = np.full(len(starts) - 1, -1, np.int64)
        self.queue = np.empty(len(starts) - 1, np.int64)

    def balance(self, wants: OutInts, nodes: Ints) -> bool:
        """Send what these nodes have too much of to those that have too little. False if that cannot be done."""
        amount: Int = 1
        with cython.nogil:
            for k in range(len(nodes)):
                while amount and wants[nodes[k]] < 0:
                    amount = self._push(nodes[k], wants, -wants[nodes[k]], -1)
                    wants[nodes[k]] += amount
        return amount != 0

    def exhaust(self, edges: Ints, least_room: OutInts) -> None:
        """Use each edge as far as cycles allow. `least_room` gets what is left of it, and -1 if there is no end."""
        wants: OutInts = np.zeros(len(self.queue), np.int64)
        with cython.nogil:
            for k in range(len(edges)):
                edge: Int = edges[k]
                tail: Int = self.heads[edge ^ 1]
                amount: Int = 1
                while amount and self.room[edge]:
                    wants[tail] = _UNLIMITED
                    amount = self._push(self.heads[edge], wants, self.room[edge], edge >> 1)
                    if amount >= _UNLIMITED // 2:
                        break
                    self.room[edge] -= amount
                    self.room[edge ^ 1] += amount
                wants[tail] = 0
                least_room[edge] = -1 if amount >= _UNLIMITED // 2 else self.room[edge]

    @cython.cfunc
    @cython.nogil
    def _push(self, source: Int, wants: OutInts, most: Int, banned: Int) -> Int:
        """Push up to `most` to the nearest node that `wants` some, without the banned arc. Gives the amount."""
        size: Int = 1
        done: Int = 0
        end: Int = -1
        self.queue[0], self.came_by[source] = source, len(self.heads)
        while done < size and end < 0:
            for place in range(self.starts[self.queue[done]], self.starts[self.queue[done] + 1]):
                edge: Int = self.edges[place]
                head: Int = self.heads[edge]
                if self.room[edge] and self.came_by[head] < 0 and edge >> 1 != banned:
                    self.came_by[head], self.queue[size] = edge, head
                    size += 1
                    if wants[head] > 0:
                        end = head
                        break
            done += 1
        amount: Int = 0
        if end >= 0:
            amount = min(most, wants[end])
            node: Int = end
            while node != source:
                amount = min(amount, self.room[self.came_by[node]])
                node = self.heads[self.came_by[node] ^ 1]
            node = end
            while node != source and amount < _UNLIMITED // 2:
                self.room[self.came_by[node]] -= amount
                self.room[self.came_by[node] ^ 1] += amount
                node = self.heads[self.came_by[node] ^ 1]
            wants[end] -= amount
        for place in range(size):
            self.came_by[self.queue[place]] = -1
        return amount
