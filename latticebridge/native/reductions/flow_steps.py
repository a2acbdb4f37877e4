"""Pushing flow along shortest paths, compiled. Importing this module is slow."""

from typing import NamedTuple

import numpy as np

from latticebridge.model.integers import Array
from latticebridge.runtime.compiled import compiled

UNLIMITED = 2**61


class Residual(NamedTuple):
    """Edge 2k raises arc k, and edge 2k + 1 lowers it. `edges` lists those that leave each node, from `starts`."""

    starts: Array
    edges: Array
    heads: Array
    room: Array


@compiled
def _push(graph: Residual, source: int, wants: Array, most: int, banned: int, came_by: Array, queue: Array) -> int:
    """Push up to `most` to the nearest node that `wants` some, without the banned arc. Gives the amount."""
    queue[0], size, done, end = source, 1, 0, -1
    came_by[source] = len(graph.heads)
    while done < size and end < 0:
        for place in range(graph.starts[queue[done]], graph.starts[queue[done] + 1]):
            edge = graph.edges[place]
            head = graph.heads[edge]
            if graph.room[edge] and came_by[head] < 0 and edge >> 1 != banned:
                came_by[head], queue[size] = edge, head
                size += 1
                if wants[head] > 0:
                    end = head
                    break
        done += 1
    amount = 0
    if end >= 0:
        amount, node = min(most, wants[end]), end
        while node != source:
            amount = min(amount, graph.room[came_by[node]])
            node = graph.heads[came_by[node] ^ 1]
        node = end
        while node != source and amount < UNLIMITED // 2:
            graph.room[came_by[node]] -= amount
            graph.room[came_by[node] ^ 1] += amount
            node = graph.heads[came_by[node] ^ 1]
        wants[end] -= amount
    for place in range(size):
        came_by[queue[place]] = -1
    return amount


@compiled
def balance(graph: Residual, wants: Array, nodes: Array) -> bool:
    """Send what these nodes have too much of to those that have too little. False if that cannot be done."""
    came_by, queue = np.full(len(wants), -1), np.empty(len(wants), dtype=np.int64)
    for node in nodes:
        while wants[node] < 0:
            amount = _push(graph, node, wants, -wants[node], np.int64(-1), came_by, queue)
            if not amount:
                return False
            wants[node] += amount
    return True


@compiled
def exhaust(graph: Residual, edges: Array, least_room: Array) -> None:
    """Use each edge as far as cycles allow. `least_room` gets what is left of it, and -1 if there is no end."""
    nodes = len(graph.starts) - 1
    wants, came_by, queue = np.zeros(nodes, dtype=np.int64), np.full(nodes, -1), np.empty(nodes, dtype=np.int64)
    for edge in edges:
        tail, amount = graph.heads[edge ^ 1], 1
        while amount and graph.room[edge]:
            wants[tail] = UNLIMITED
            amount = _push(graph, graph.heads[edge], wants, graph.room[edge], edge >> 1, came_by, queue)
            if amount >= UNLIMITED // 2:
                break
            graph.room[edge] -= amount
            graph.room[edge ^ 1] += amount
        wants[tail] = 0
        least_room[edge] = -1 if amount >= UNLIMITED // 2 else graph.room[edge]
