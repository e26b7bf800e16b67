"""Wild draws of 2SLS or LIML under any null, from sums over the rows that are made once.

The instruments Z are orthonormal, with the exogenous terms Z_1 first, and Z'X = [I; 0]. For a
direction D of length 1 and a null d away, the structural errors are e = u + d X D. They and the
first stage's errors are combinations of a few columns F, whatever d is:

    M u,  M X_2,  Z D,  and with spare instruments the unit vector h along Z Z'u.

A draw with weights v then has residuals that combine the columns E = v F - Q c, where Q is Z's
first k columns and h; and it weights the rows by a combination of A = [Z_1 D_1, Z_2]. So its
estimate needs only A'(v F), and its variance the products of the units' sums of A times E.
LIML's kappa also needs the products of v F with itself.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .._typing import Floats, Ints
from .absorb import indicator
from .batched import pack_form, pairwise_products, positive_inverse
from .k_class import excess_kappa

Weigher = Callable[[Floats, int], Floats]  # (units, columns) and a power of v, to (draws, columns)

_BLOCK_CELLS = 2**20
_CANCELLED = 1e-6  # a variance under this share of its parts has too few digits to settle a tie


class TwoStageSums:
    """``y`` holds the endogenous terms and the residuals, and ``codes`` each row's cluster."""

    def __init__(self, z: Floats, y: Floats, first: int, codes: Ints | None, liml: bool):
        order = slice(None) if codes is None else np.argsort(codes, kind="stable")
        shocks, self.first, self.m = np.roll(y.T, 1, axis=0)[:, order], first, y.shape[1] - 1
        self.z, self.codes = np.ascontiguousarray(z.T[:, order]), None
        self.n_units, self.k, self.liml = len(z), first + self.m, liml
        if codes is not None:
            self.codes = np.unique(codes[order], return_inverse=True)[1]
            self.n_units = int(self.codes[-1]) + 1
        explained = shocks @ self.z.T
        self.shocks = shocks - explained @ self.z
        self.gram = self.shocks @ self.shocks.T
        spare = explained[0, first:] * (len(self.z) > self.k)
        self.misfit = np.linalg.norm(spare, axis=None, ord=None, keepdims=True)[: int(spare.any())]
        self.h = spare / self.misfit[:, None] if spare.any() else np.empty((0, len(spare)))
        # The numbers of columns in A, F, Q and E.
        self.n_a, self.n_f = len(self.z) - first + 1, self.m + 2 + len(self.h)
        self.n_q, self.n_e = self.k + len(self.h), self.n_f + self.m + len(self.h)
        self.pairs = list(zip(*np.triu_indices(self.n_a), strict=True))

    @property
    def width(self) -> int:
        """How many sums over the units a draw takes, for one direction."""
        return self.n_f * (len(self.z) + len(self.pairs) * self.n_q)

    @property
    def kept(self) -> int:
        """How many numbers are kept of them."""
        forms = len(self.pairs) * self.n_e * (self.n_e + 1) // 2
        return self.n_a * (self.n_f + self.n_e) + self.liml * self.n_f**2 + forms

    def __call__(self, directions: Floats, weighers: Callable[[int], Weigher]) -> Floats:
        """(draws, directions, kept). ``weighers(count)`` has the next units' weights."""
        totals: list[list[Floats | float]] = [[0.0] * 3 for _ in directions]
        for rows, count in self._blocks():
            weigh = weighers(count)
            for own, direction in zip(totals, directions, strict=True):
                linear, squares, fixed = self._features(direction, rows)
                for j, part in enumerate([weigh(linear.T, 1), weigh(squares.T, 2), fixed]):
                    own[j] += part
        parts = zip(directions, totals, strict=True)
        return np.stack([self._reduced(d, *map(np.asarray, own)) for d, own in parts], axis=1)

    def _blocks(self) -> Iterator[tuple[slice, int]]:
        step = int(np.clip(_BLOCK_CELLS // self.width, 256, 4096))
        for first in range(0, self.n_units, step):
            ends = first, min(first + step, self.n_units)
            rows = ends if self.codes is None else np.searchsorted(self.codes, ends)
            yield slice(*rows), ends[1] - first

    def _features(self, direction: Floats, rows: slice) -> tuple[Floats, Floats, Floats]:
        """What v and its square multiply (columns, units), and the products of A Q with itself."""
        z, first = self.z[:, rows], self.first
        h = self.h @ z[first:]
        a = np.vstack([direction[:first] @ z[:first], z[first:]])
        f = np.vstack([self.shocks[:, rows], direction @ z[: self.k], h])
        zf, aq = self._by_unit(z, f, rows), self._by_unit(a, np.vstack([z[: self.k], h]), rows)
        af = np.concatenate([np.tensordot(direction[:first], zf[:first], 1)[None], zf[first:]])
        count = zf.shape[2]
        linear = np.empty((self.width, count))
        linear[: len(z) * self.n_f] = zf.reshape(-1, count)
        crossed = linear[len(z) * self.n_f :].reshape(len(self.pairs), self.n_f, self.n_q, count)
        for own, (i, j) in zip(crossed, self.pairs, strict=True):
            alike = i == j or self.codes is None
            np.multiply(af[i, :, None] * (1 + alike), aq[j], out=own)
            if not alike:
                own += af[j, :, None] * aq[i]
        squares = np.array([af[i, :, None] * af[j] for i, j in self.pairs]).reshape(-1, count)
        if self.liml:
            squares = np.vstack([squares, *self._by_unit(f, f, rows)])
        return linear, squares, np.array([aq[i] @ aq[j].T for i, j in self.pairs])

    def _by_unit(self, left: Floats, right: Floats, rows: slice) -> Floats:
        """Each unit's sum of every product of a row of one with a row of the other."""
        if self.codes is None:
            return left[:, None] * right
        codes, columns = self.codes[rows] - self.codes[rows.start], np.ascontiguousarray(right.T)
        return np.array([(indicator(codes, own) @ columns).T for own in left])

    def _reduced(self, direction: Floats, linear: Floats, squares: Floats, fixed: Floats) -> Floats:
        """A'(v F); the sizes of the parts of each score; and a form in E for each pair in A."""
        count, first, n_f, n_pairs = len(linear), self.first, self.n_f, len(self.pairs)
        zf = linear[:, : len(self.z) * n_f].reshape(count, -1, n_f)
        crossed = linear[:, len(self.z) * n_f :].reshape(count, n_pairs, n_f, self.n_q)
        squares, unexplained = np.split(squares, [n_pairs * n_f**2], axis=1)
        if self.liml:
            unexplained = unexplained - (zf.transpose(0, 2, 1) @ zf).reshape(count, -1)
        c = np.zeros((count, self.n_e, self.n_q))
        c[:, :n_f, :first] = zf[:, :first].transpose(0, 2, 1)
        c[:, n_f:, first:] = np.eye(self.n_e - n_f)
        left = (c.reshape(-1, self.n_q) @ fixed).reshape(n_pairs, *c.shape).swapaxes(0, 1).copy()
        left[:, :, :n_f] -= crossed
        forms = left.reshape(count, -1, self.n_q) @ c.transpose(0, 2, 1)
        forms, squares = (
            forms.reshape(count, n_pairs, -1, self.n_e),
            squares.reshape(-1, n_pairs, n_f, n_f),
        )
        forms[:, :, :n_f, :n_f] += squares
        own = np.equal(*np.transpose(self.pairs))
        forms = (forms + forms.swapaxes(2, 3)) * np.where(own, 0.5, 1)[:, None, None]
        sizes = np.einsum("aqq->a", fixed[own])[:, None] * np.einsum("beq,beq->be", c, c)[:, None]
        sizes[:, :, :n_f] += np.einsum("baff->baf", squares[:, own])
        parts = [direction[:first] @ zf[:, :first], zf[:, first:], np.sqrt(sizes)]
        parts += (np.broadcast_to(unexplained, (count, unexplained.shape[1])),)
        packed = pack_form(forms.reshape(-1, self.n_e, self.n_e))
        return np.hstack([part.reshape(count, -1) for part in (*parts, packed)])

    def refit(self, kept: Floats, direction: Floats, d: float) -> tuple[Floats, Floats]:
        """Errors and meats under a null, from (kept, draws). NaN where rounding would show."""
        first, m, count = self.first, self.m, kept.shape[1]
        ends = np.cumsum([self.n_a * self.n_f, self.n_a * self.n_e, self.liml * self.n_f**2])
        sums, sizes = (part.reshape(self.n_a, -1, count) for part in np.split(kept, ends)[:2])
        apart = np.append(1, d * direction[first:])  # M e, and next Z Z'e, as combinations of F
        within = np.concatenate([np.zeros(m + 1), [d], self.misfit])
        slopes = self.gram[1:] @ apart / max(apart @ self.gram @ apart, 1e-300)
        shocks = np.outer(np.append(1, slopes), within)  # of both equations
        shocks[0, : m + 1] = apart
        shocks[1:, 1 : m + 1] = np.eye(m)
        # The first stage's mean: in Q's last columns, and in Z_2.
        mean = np.eye(self.n_q - first, m) - np.outer(np.append(apart[1:], self.misfit), slopes)
        drawn = shocks @ sums
        stage = drawn[1:, 1:] + (np.hstack([np.eye(self.n_a - 1, m), self.h.T]) @ mean)[:, :, None]
        along = direction[first:] + d * (direction[:first] @ direction[:first]) * slopes
        along = along[:, None] - drawn[0, 1:]
        both = np.concatenate([drawn[1:, :1], stage], axis=1)
        explained = np.einsum("qib,qjb->bij", both, both)
        if self.liml:
            left = shocks @ kept[ends[1] : ends[2]].T.reshape(count, self.n_f, -1) @ shocks.T
            explained -= excess_kappa(explained, left)[:, None, None] * left
        inverses, regular = positive_inverse(explained[:, 1:, 1:])
        with np.errstate(all="ignore"):
            moves = np.einsum("bij,bj->ib", inverses, explained[:, 1:, 0])
            a = np.ones((self.n_a, count))
            a[1:] = np.einsum("qib,ib->qb", stage, np.einsum("bij,jb->ib", inverses, along))
            e = np.vstack([shocks[0, :, None] - shocks[1:].T @ moves, mean @ moves])
            forms = kept[ends[2] :].reshape(len(self.pairs), -1, count)
            forms = np.einsum("pfb,fb->pb", forms, pairwise_products(e.T).T)
            meats = np.einsum("pb,pb->b", forms, pairwise_products(a.T).T)
            parts = np.einsum("aeb,ab,eb->b", sizes, np.abs(a), np.abs(e))
            sound = regular & (meats > _CANCELLED * parts**2)
            errors = drawn[0, 0] + np.einsum("ib,ib->b", along, moves)
        return np.where(sound, errors, np.nan), meats
