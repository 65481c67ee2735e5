"""Keeps the arrays of `kernels.shape`: enlarges them, undoes a call, and lets tiles that are all alike share a page."""

import math

import numpy as np

from ..nested.kernels.tiles import WIDTH
from ..nested.layout import Layout
from ..nested.tiles import aligned
from ..stateful import Saved
from .background import new_marks
from .kernels import shape as s

_FIRST_ROWS = 1024
_PAGES = slice(s.PAGE, s.PAGE + s.FIELDS)


class Shape:
    """Between calls nothing waits to be passed up, and no page may be written."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self.marks, self.constants = layout, new_marks(layout), np.zeros(len(s.Constants._fields))
        self._counts = np.zeros(s.WAITING + layout.count, int)
        self._set(np.zeros((0, s.ENTRY_COLUMNS), int), np.zeros((s.SPOILT + 1, layout.cells)))

    def _list(self, entries: np.ndarray, least: int = 0) -> None:
        rows, count = max(1 << math.ceil(math.log2(2 * len(entries) + _FIRST_ROWS)), least), len(entries)
        self._entries, self._count = np.zeros((rows, s.ENTRY_COLUMNS), int), count
        self._entries[1 : count + 1], self._buckets = entries, np.zeros(2 * rows, int)
        self._layout.kernels.fill_buckets(self._entries[:, s.KEY].copy(), count, self._buckets)
        self._waiting, self._counts[:] = np.zeros((self._layout.count, rows), int), 0
        self._counts[s.ENTRY_COUNT] = count

    def _set(self, entries: np.ndarray, pages: np.ndarray) -> None:
        self._list(entries)
        self.pages, self._is_shared = pages, np.zeros(len(pages), bool)
        self._is_shared[: s.SPOILT + 1], self._shared = True, {0: 0}  # by the bits of their one value
        self._spare = np.setdiff1d(np.arange(s.SPOILT + 1, len(pages)), entries[:, _PAGES])
        used = np.unique(entries[:, _PAGES])
        for page in used[self._is_even(used) & (used > 0)].tolist():
            self._shared[int(pages[page].view(int)[0])], self._is_shared[page] = page, True
        self._journal = np.zeros((len(self._spare), 3), int)
        self._reserve(_FIRST_ROWS)

    def _reserve(self, count: int) -> None:
        """Of spare pages. Each is written whole before it is read, and until then takes no memory."""
        if len(self._spare) < count:
            old, more = self.pages, max(count, len(self.pages) // 2)
            self.pages = aligned(len(old) + more, old.shape[1], np.empty)
            self.pages[: len(old)], self._is_shared = old, np.r_[self._is_shared, np.zeros(more, bool)]
            self._spare = np.r_[self._spare, len(old) + np.arange(more)]
            self._journal = np.zeros((len(self._spare), 3), int)

    def _is_even(self, pages: np.ndarray) -> np.ndarray:
        bits = self.pages.view(int)
        is_even = (bits[pages, :: WIDTH**2 + WIDTH + 1] == bits[pages, :1]).all(axis=1)  # the diagonal rules out most
        for rows in np.array_split(is_even.nonzero()[0], is_even.sum() // _FIRST_ROWS + 1):
            is_even[rows] = (bits[pages[rows]] == bits[pages[rows], :1]).all(axis=1)
        return is_even

    @property
    def arrays(self) -> s.Arrays:
        own = self._entries, self._buckets, self._counts, self._waiting, self.pages, self._spare, self._journal
        return s.Arrays(*own, self.marks, self.constants)

    @property
    def entries(self) -> np.ndarray:
        return self._entries[1 : self._count + 1]

    def keep(self) -> None:
        """What a call has done."""
        taken = self._counts[s.PAGES_TAKEN]
        (entries, fields, old), new = self._journal[:taken].T, self._spare[:taken]
        self._entries[entries, s.COPIED], self._counts[s.PAGES_TAKEN] = 0, 0
        self._count, self._spare = int(self._counts[s.ENTRY_COUNT]), self._spare[taken:]
        self._free(old[~self._is_shared[old]])
        self._share(entries, fields, new)
        self._reserve(2 * taken)  # a call that runs short is done again

    def undo(self, enlarges: bool) -> None:
        entries, fields, old = self._journal[: self._counts[s.PAGES_TAKEN]].T
        self._entries[entries, s.PAGE + fields] = old
        self._entries[:, [s.CHANGED, s.COPIED]] = 0
        is_full = self._counts[s.ENTRY_COUNT] + 1 >= len(self._entries)
        self._list(self.entries, len(self._entries) * (1 + is_full))
        self._reserve(enlarges * (2 * len(entries) + 1))

    def _free(self, pages: np.ndarray) -> None:
        self._spare = np.r_[pages, self._spare]
        if len(self._journal) < len(self._spare):
            self._journal = np.zeros((2 * len(self._spare), 3), int)

    def _share(self, entries: np.ndarray, fields: np.ndarray, pages: np.ndarray) -> None:
        even = self._is_even(pages).nonzero()[0]
        values = self.pages[pages[even], 0].view(int).tolist()
        shared = np.array(
            [self._shared.setdefault(*pair) for pair in zip(values, pages[even].tolist(), strict=True)], int
        )
        self._entries[entries[even], s.PAGE + fields[even]], self._is_shared[shared] = shared, True
        self._free(pages[even][shared != pages[even]])

    def finest(self, field: int, layers: tuple[int, int] | None = None) -> np.ndarray:
        """The entries of level 0 that have a page for a field; perhaps only those that reach some `layers` of cells."""
        entries = self.entries
        chosen = (entries[:, s.KEY] < self._layout.first_keys[1]) & (entries[:, s.PAGE + field] > 0)
        if layers:
            chosen &= (entries[:, s.PLACE + 2] >= layers[0] // WIDTH) & (entries[:, s.PLACE + 2] <= layers[1] // WIDTH)
        found = 1 + chosen.nonzero()[0]
        return found[self._entries[found, s.KEY].argsort()]

    def places(self, entries: np.ndarray) -> np.ndarray:
        return self._entries[entries, s.PLACE : s.PLACE + 3]

    def page_numbers(self, entries: np.ndarray, field: int) -> np.ndarray:
        return self._entries[entries, s.PAGE + field]

    def values(self, entries: np.ndarray, field: int) -> np.ndarray:
        """Indexed [entry, z, y, x]."""
        return self.pages[self.page_numbers(entries, field)].reshape(-1, WIDTH, WIDTH, WIDTH)

    def clear(self, *fields: int) -> None:
        """On level 0."""
        for field in fields:
            old = self.page_numbers(entries := self.finest(field), field)
            self._entries[entries, s.PAGE + field] = 0
            self._free(old[~self._is_shared[old]])

    def keys(self, places: np.ndarray) -> np.ndarray:
        """Of some tiles of level 0."""
        return self._layout.keys(np.c_[0 * places[:, 0], places])

    def find(self, places: np.ndarray) -> np.ndarray:
        """Their entries, or 0."""
        keys, known = self.keys(places), self.entries[:, s.KEY]
        near = ((known >= keys.min(initial=2**62)) & (known <= keys.max(initial=0))).nonzero()[0]
        near = np.r_[1 + near[known[near].argsort()], 0]
        found = near[self._entries[near[:-1], s.KEY].searchsorted(keys)]
        return np.where(self._entries[found, s.KEY] == keys, found, 0)

    def claim(self, places: np.ndarray) -> np.ndarray:
        """Their entries, which are made if need be."""
        keys, entries = self.keys(places), self.find(places)
        if count := int((is_new := entries == 0).sum()):
            new = np.zeros((count, s.ENTRY_COLUMNS), int)
            new[:, s.KEY], new[:, s.PLACE : s.PLACE + 3] = keys[is_new], places[is_new]
            entries[is_new] = 1 + self._count + np.arange(count)
            self._list(np.vstack([self.entries, new]))
        return entries

    def put(self, entries: np.ndarray, field: int, values: np.ndarray) -> None:
        self._reserve(len(entries))
        old, new, self._spare = self.page_numbers(entries, field), *np.split(self._spare, [len(entries)])
        self.pages[new], self._entries[entries, s.PAGE + field] = values.reshape(len(new), self._layout.cells), new
        self._free(old[~self._is_shared[old]])
        self._share(entries, field + 0 * entries, new)

    def save(self) -> Saved:
        """In an order that does not depend on the history."""
        entries = self.entries[self.entries[:, _PAGES].any(axis=1)]
        entries = entries[entries[:, s.KEY].argsort()]
        listed = np.r_[0, s.SPOILT, entries[:, _PAGES].ravel()]
        used, firsts, numbers = np.unique(listed, return_index=True, return_inverse=True)
        entries[:, _PAGES] = firsts.argsort().argsort()[numbers[2:]].reshape(-1, s.FIELDS)
        self.pages[s.SPOILT] = 0
        return {"shape/entries": entries, "shape/pages": self.pages[used[firsts.argsort()]]}

    def restore(self, saved: Saved) -> None:
        self._set(saved["shape/entries"], saved["shape/pages"].copy())
