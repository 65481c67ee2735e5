import numpy as np
import pytest

from parsplit.stretches.plan import Costs, seams_in_ticks


@pytest.mark.parametrize("ranks", [2, 3, 16, 1024])
def test_each_rank_finishes_when_rank_0_is_ready_for_it(ranks):
    costs = Costs(entry=2000, forecast=0.03, merging=0.02)
    ends = seams_in_ticks(ranks, costs, 1e9, 2e5)
    lengths = np.diff(ends, prepend=0)
    finished = costs.entry + costs.forecast * ends[:-1] + lengths[1:]
    assert finished == pytest.approx(ends[0] + costs.merging * (ends[:-1] - ends[0]))
    assert 1.5 * costs.entry <= lengths.min() and lengths.max() <= 2e5
    assert len(ends) == ranks or ranks == 1024
    assert 1e9 / ends[-1] == pytest.approx(round(1e9 / ends[-1]))


def test_a_short_path_takes_few_ranks_or_one():
    counts = [len(seams_in_ticks(64, Costs(2000, 0.01, 0.01), total, 2e5)) for total in (5e3, 1.1e4, 5e4, 1e6)]
    assert counts[:2] == [1, 2] and 12 < counts[2] < 18 and counts[3] == 64
