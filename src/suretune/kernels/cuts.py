"""The fused lasso on a graph, exactly, by repeated minimum cuts.

The dual is a flow that each edge limits, and x is what the flow leaves at each node. Flow is pushed
to level out a set of nodes. If it cannot, the saturated edges cut the set into a higher and a lower
part, and each goes on alone (Hochbaum, J. ACM 48, 2001).
"""

import numpy as np

from suretune.kernels.compiled import compiled
from suretune.util.arrays import Array


@compiled
def level_out(
    held: Array,
    masses: Array,
    offsets: Array,
    heads: Array,
    mates: Array,
    room: Array,
    tolerance: float,
) -> Array:
    """x, from y in `held` with weights `masses`. Node i has the arcs `offsets[i]:offsets[i + 1]`.

    `mates` reverses them. `held` and `room`, what each arc can still carry, are changed in place.
    """
    size = len(held)
    order, part, x = np.arange(size), np.zeros(size, np.int64), np.empty(size)
    heights, queue = np.empty(size, np.int64), np.empty(size + 1, np.int64)
    graph, pending = (offsets, heads, mates, room, part, heights, queue), [(0, size)]
    while pending:
        first, last = pending.pop()
        nodes = order[first:last]
        level = (held[nodes] * masses[nodes]).sum() / masses[nodes].sum()
        while _measure(nodes, held, level - tolerance, graph) and _push(
            nodes, held, masses, level, tolerance, graph
        ):
            pass
        is_low = heights[nodes] < len(nodes)
        split = first + is_low.sum()
        if split in (first, last):
            x[nodes] = level
            continue
        order[first:last] = np.concatenate((nodes[is_low], nodes[~is_low]))
        part[order[split:last]] = split
        pending.append((first, split))
        pending.append((split, last))
    return x


@compiled
def _measure(nodes: Array, held: Array, low: float, graph: tuple[Array, ...]) -> bool:
    """Set each height to the distance from a node below `low`. False if there is none."""
    offsets, heads, mates, room, part, heights, queue = graph
    end = 0
    for node in nodes:
        heights[node] = 0 if held[node] < low else len(nodes)
        if held[node] < low:
            queue[end] = node
            end += 1
    place = 0
    while place < end:
        node = queue[place]
        place += 1
        for arc in range(offsets[node], offsets[node + 1]):
            other = heads[arc]
            if part[other] == part[node] and heights[other] == len(nodes) and room[mates[arc]] > 0:
                heights[other] = heights[node] + 1
                queue[end] = other
                end += 1
    return end > 0


@compiled
def _push(
    nodes: Array,
    held: Array,
    masses: Array,
    level: float,
    tolerance: float,
    graph: tuple[Array, ...],
) -> bool:
    """Push and relabel, until the heights are stale. False if nothing could move."""
    offsets, heads, mates, room, part, heights, queue = graph
    count, high, front, back = len(nodes), level + tolerance, 0, 0
    for node in nodes:
        if held[node] > high and heights[node] < count:
            queue[back] = node
            back += 1
    moved, relabels = back > 0, 0
    while front != back and 2 * relabels <= count:
        node, front = queue[front], (front + 1) % (count + 1)
        while held[node] > high and heights[node] < count:
            lowest = count
            for arc in range(offsets[node], offsets[node + 1]):
                other = heads[arc]
                if room[arc] <= 0 or part[other] != part[node]:
                    continue
                if heights[other] >= heights[node]:
                    lowest = min(lowest, heights[other])
                    continue
                excess = (held[node] - level) * masses[node]
                amount = min(room[arc], excess)
                if held[other] <= high < held[other] + amount / masses[other]:
                    queue[back], back = other, (back + 1) % (count + 1)
                room[arc] -= amount
                room[mates[arc]] += amount
                held[other] += amount / masses[other]
                # Rounding would leave a light node below the level, to be filled again for ever.
                held[node] = level + (excess - amount) / masses[node]
                if held[node] <= high:
                    break
            else:
                heights[node] = min(lowest + 1, count)
                relabels += 1
    return moved
