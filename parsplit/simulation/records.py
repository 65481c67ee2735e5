"""The tables that grow as a run goes on."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..case.solidification import options_of
from ..parallel.world import together
from ..pool.record import POOL_COLUMNS
from ..stateful import Saved, below
from ..storage import layout
from ..storage.series import Series, length_before
from ..storage.solidification import CATEMP_ROW, as_catemp, as_csv
from .run import Run


class Records:
    """Only rank 0 has files. A checkpoint holds their lengths, since a killed run may have written further."""

    def __init__(self, run: Run, folder: Path) -> None:
        self._run, self._folder, output = run, folder, run.case.settings.output
        self._columns: dict[str, tuple[str, ...]] = {layout.BALANCE: ("step", "t", "total", "energy_in")}
        marks = (layout.FORECAST,) * bool(run.case.problem.build and run.case.problem.build.focus)
        self._columns |= {layout.PROBES: ("step", "t", *output.probes, *marks)} if output.probes else {}
        self._columns |= {layout.MELT_POOL: POOL_COLUMNS} if run.melt else {}
        self._freezings = layout.CATEMP if options_of(output).format == "catemp" else layout.SOLIDIFICATION
        self._columns |= {self._freezings: run.melt.freezings.columns} if run.melt and run.melt.freezings else {}
        self._columns |= {layout.LAYERS: layout.LAYER_COLUMNS + marks} if run.case.problem.build else {}
        self._series: dict[str, Series] = {}
        self._lengths: dict[str, np.ndarray] = {}

    @property
    def is_current(self) -> bool:
        """Whether the files will hold the rows of the present step when they are opened."""
        return bool(self._lengths)

    def open(self) -> None:
        """On rank 0. Format 1 kept no lengths; there the rows' step numbers tell."""
        for name, columns in self._columns.items():
            path = self._folder / name
            kept = int(self._lengths[name]) if self._lengths else length_before(path, self._run.step)
            self._series[name] = Series(path, columns, kept, CATEMP_ROW.itemsize * (name == layout.CATEMP))

    def add(self) -> None:
        """Collective. The rows of the last step, or of the start."""
        run = self._run
        rows: dict = {layout.BALANCE: [[run.step, run.t, *run.balance()]]}
        rows[layout.PROBES] = [[run.step, *row] for row in run.probe_rows()]
        rows[layout.LAYERS] = run.layer_rows()
        pool, freezings = run.melt.take_rows() if run.melt else (np.empty(0), ())
        rows[layout.MELT_POOL] = pool.tolist()
        with together(run.comm):
            for name, series in self._series.items():
                series.add(rows.get(name, ()))
            if run.pool_text:
                self._series[layout.MELT_POOL].append(run.pool_text)
            self._add_freezings(freezings)

    def add_held(self) -> None:
        """On rank 0, after a job's last checkpoint. A job that resumes cuts these rows off, and completes them."""
        self._add_freezings(self._run.melt.held_rows() if self._run.melt else ())
        self.sync()

    def _add_freezings(self, batches: Iterable[np.ndarray]) -> None:
        for table in filter(len, batches):
            self._series[self._freezings].append((as_catemp if self._freezings == layout.CATEMP else as_csv)(table))

    def add_unfinished_layer(self) -> None:
        """On rank 0, after the last checkpoint. So a run that goes on replaces the row."""
        if layout.LAYERS in self._series:
            self._series[layout.LAYERS].add(self._run.unfinished_layer_rows())

    def sync(self) -> None:
        for series in self._series.values():
            series.sync()

    def save(self) -> Saved:
        return {f"records/{name}": np.array(series.length) for name, series in self._series.items()}

    def restore(self, saved: Saved) -> None:
        self._lengths = below("records", saved)

    def close(self) -> None:
        for series in self._series.values():
            series.close()
