"""The single terms f_l - A_l U, for many subdomains at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..space.medium import Medium
from ..space.operator import Operator, Rate
from ..space.patch import Patch
from .methods import Stage


class Terms(NamedTuple):
    """Subdomains of one colour share no node, so one vector on their patch holds all their terms."""

    colour: int
    patch: Patch
    spans: np.ndarray
    rate: Rate
    u: np.ndarray
    values: np.ndarray


def evaluate_terms(medium: Medium, field: np.ndarray, ids: np.ndarray, stage: Stage) -> Iterator[Terms]:
    colours = medium.region.decomposition.colour(ids)
    for colour in np.bincount(colours).nonzero()[0].tolist():
        patch = Patch(medium.region, ids[colours == colour])
        spans = patch.spans(patch.ids)
        operator = Operator(medium, patch, patch.cell_weights(spans, np.ones(len(patch.ids))))
        rate, u = Rate(operator, stage.t, stage.samples), patch.gather(field)
        operator.prescribe(stage.t, u)
        yield Terms(colour, patch, spans, rate, u, rate(u))
