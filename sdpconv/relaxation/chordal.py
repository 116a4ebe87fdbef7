"""The cliques of a chordal extension of a graph, merged while that makes an interior-point step cheaper."""

from dataclasses import dataclass, field

import numpy as np

from sdpconv.numerics.arrays import Indices, Sparse, distinct, triangle_size

_EIGEN_COST = 20
"""The work on a block of order n in one step, in units of n^3."""

_BLOCK_COST = 1e5
"""What a solver spends on any block, however small. So components of up to about 20 variables stay whole."""


@dataclass(eq=False)
class _Clique:
    """Vertices are numbered in the order of their elimination."""

    own: list[int]
    shared: Indices
    """With its parent."""
    rows: float
    """How many of the file's rows touch it: its own constraints, and the links to its parent and its children."""
    children: list["_Clique"] = field(default_factory=list)

    @property
    def size(self) -> int:
        return len(self.own) + len(self.shared)


def cliques_of(graph: Sparse, members: Indices, rows_per_variable: float) -> list[Indices]:
    """Of the component with these vertices, parents first. `graph` has each edge once."""
    whole = _cost(len(members), rows_per_variable * len(members))
    if whole <= 3 * _BLOCK_COST:
        return [members]
    edges = graph[members][:, members]
    if edges.nnz > 0.4 * len(members) ** 2:
        return [members]
    permutation = _fill_reducing_order(edges)
    edges = (edges + edges.T)[permutation][:, permutation]
    cliques = _parents_first(_clique_tree(edges, rows_per_variable))
    for clique in reversed(cliques):
        _absorb_children(clique)
    cliques = _parents_first(cliques[0])
    if sum(_cost(clique.size, clique.rows) for clique in cliques) >= whole:
        return [members]
    return [np.sort(members[permutation[np.r_[clique.own, clique.shared]]]) for clique in cliques]


def _cost(variables: int, rows: float) -> float:
    """Of a block in one step, for a solver that factors sparsely. The dual form has at most a row for each entry."""
    return min(rows, triangle_size(variables + 1)) ** 3 / 3 + _EIGEN_COST * (variables + 1) ** 3 + _BLOCK_COST


def _links(shared: Indices) -> int:
    return triangle_size(len(shared) + 1) - 1


def _fill_reducing_order(edges: Sparse) -> Indices:
    from cvxopt import amd, matrix, spmatrix

    rows, columns = (matrix(index.astype(np.int64)) for index in edges.tocoo().coords)
    return np.array(amd.order(spmatrix(1.0, rows, columns, edges.shape))).ravel()


def _clique_tree(edges: Sparse, rows_per_variable: float) -> _Clique:
    """The root of the maximal cliques that symbolic elimination leaves in a connected graph."""
    waiting: dict[int, list[_Clique]] = {}
    for vertex in range(edges.shape[0]):
        children = waiting.pop(vertex, [])
        neighbours = edges.indices[edges.indptr[vertex] : edges.indptr[vertex + 1]]
        later = distinct(np.concatenate([neighbours[neighbours > vertex], *(child.shared[1:] for child in children)]))
        # A child that has the vertex and all its later neighbours goes on as their clique.
        clique = next((child for child in children if len(child.shared) == len(later) + 1), None)
        if clique is None:
            clique = _Clique([], later, _links(later))
        others = [child for child in children if child is not clique]
        clique.rows += rows_per_variable + _links(later) - _links(clique.shared)
        clique.rows += sum(_links(child.shared) for child in others)
        clique.own.append(vertex)
        clique.shared = later
        clique.children += others
        if len(later):
            waiting.setdefault(int(later[0]), []).append(clique)
    assert clique is not None
    return clique


def _absorb_children(parent: _Clique) -> None:
    pending, parent.children = sorted(parent.children, key=lambda child: len(child.shared)), []
    while pending:
        child = pending.pop()
        rows = parent.rows + child.rows - 2 * _links(child.shared)
        if _cost(parent.size + len(child.own), rows) < _cost(parent.size, parent.rows) + _cost(child.size, child.rows):
            parent.own += child.own
            parent.rows = rows
            pending += child.children
        else:
            parent.children.append(child)


def _parents_first(root: _Clique) -> list[_Clique]:
    cliques = [root]
    for clique in cliques:
        cliques += clique.children
    return cliques
