import numpy as np
from stretches.cases import block

from parsplit.builds.kernels.records import SOLID_SHARE
from parsplit.case import load_case
from parsplit.nested.kernels import tiles as t
from parsplit.parallel.world import SELF
from parsplit.simulation.starting import start_nested
from parsplit.stretches.seams import mismatch


def test_a_seam_sees_a_wall_of_one_track_and_not_the_powder_around_it(tmp_path):
    case = load_case(block(tmp_path, 12, 1, pause=0.01))
    with start_nested(case, SELF) as run:
        while not run.clock.is_finished:
            run.advance()
        state, pool = run.solver().state, run.hierarchy.pool
        true, slots, before = state.outline(), pool.slots(), pool.snapshot()
        solid, filling = (pool.material(quantity, slots) for quantity in (SOLID_SHARE, t.FILLING))
        tiles = pool.layout.tiles(pool.keys())
        cells = (8 * tiles[:, 3, None] + np.arange(512) // 64) << tiles[:, :1]
        is_high = cells >= pool.layout.first_nodes[2] + 48 + 4  # above the plate
        found = []
        for is_warmed in (is_high & (solid > 0), (solid == 0) & (filling > 0)):
            pool.field(t.ENTHALPY)[slots] = before.enthalpy + 200 * is_warmed
            found.append(mismatch(case, true, state.outline(), 1500))
    assert found[0].u > 2 and found[1].u < 1e-3 and found[0].shape == 0
