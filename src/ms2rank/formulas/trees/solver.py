"""Choose a fragmentation tree from the graph of all possible losses, by the critical-path heuristic.

A node's colour is the peak that it explains. The tree must be colourful, so that no peak is explained twice.
The graph is given as compressed rows: the edges out of node `u` are `start[u]` to `start[u + 1]`. Node 0
is the root, and every edge leads to a higher node.
"""

import numpy as np

from ms2rank.base.compiled import kernel
from ms2rank.base.types import Floats, Ints

ABSENT = -2  # This stands in for the parent of a node that is not in the tree.

_BUSHY_FORESIGHT = 0.3  # The second attempt discounts each further step of a path by this factor.
_ROUNDING_NATS = 1e-9  # A smaller difference between two trees is only rounding error.


def colourful_subtree(start: Ints, end: Ints, weight: Floats, colour: Ints) -> tuple[Ints, Floats]:
    """A heavy subtree from the root in which no colour repeats. Colours are numbered from 0.

    Returns each node's parent (-1 at the root, `ABSENT` outside the tree) and the weight of its edge.
    """
    parents, incoming = np.empty((2, len(colour)), np.int64), np.empty((2, len(colour)))
    scratch = np.empty(len(colour)), np.empty(len(colour), np.int64), np.empty(colour.max() + 1, np.int64)
    total = _grow(start, end, weight, colour, 1.0, *scratch, parents[0], incoming[0])
    # A long path can outweigh any one branch of a better, bushy tree. So try again, trusting paths less.
    bushy_total = _grow(start, end, weight, colour, _BUSHY_FORESIGHT, *scratch, parents[1], incoming[1])
    better = int(bushy_total > total + _ROUNDING_NATS)
    return parents[better], incoming[better]


@kernel
def _grow(
    start: Ints,
    end: Ints,
    weight: Floats,
    colour: Ints,
    foresight: float,
    onward: Floats,
    in_tree: Ints,
    used: Ints,
    parent: Ints,
    incoming: Floats,
) -> float:
    """Each step adds the node that gains most from three things: its edge, the best path onward through
    unused colours (each step of it discounted by `foresight`), and being a better parent of tree nodes.

    Fills `parent` and `incoming`, and returns the tree's weight.
    """
    size = len(colour)
    for node in range(size):  # A node outside the tree holds its best parent so far.
        parent[node], incoming[node], onward[node] = ABSENT, -np.inf, 0.0
        in_tree[node] = used[colour[node]] = 0
    parent[0], incoming[0] = -1, 0.0
    added = 0
    while added >= 0:
        in_tree[added] = used[colour[added]] = 1
        for edge in range(start[added], start[added + 1]):
            if weight[edge] > incoming[end[edge]]:
                parent[end[edge]], incoming[end[edge]] = added, weight[edge]
        added, best = -1, 0.0
        for node in range(size - 1, 0, -1):
            if used[colour[node]]:
                onward[node] = -np.inf
                continue
            path = adopted = 0.0
            for edge in range(start[node], start[node + 1]):
                child = end[edge]
                path = max(path, weight[edge] + onward[child])
                if in_tree[child]:
                    adopted += max(weight[edge] - incoming[child], 0.0)
            path *= foresight
            onward[node] = path
            if incoming[node] + path + adopted > best:
                added, best = node, incoming[node] + path + adopted

    # A node taken for the sake of a path is left over if the path then went elsewhere.
    subtree = onward
    for node in range(size):
        subtree[node] = 0.0
    for node in range(size - 1, 0, -1):
        if in_tree[node] and subtree[node] + incoming[node] > 0:
            subtree[parent[node]] += subtree[node] + incoming[node]
        else:
            parent[node] = ABSENT
    for node in range(1, size):
        if parent[node] != ABSENT and parent[parent[node]] == ABSENT:
            parent[node] = ABSENT
    return subtree[0]
