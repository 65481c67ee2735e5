"""How far each column of cells is from the nearest track."""

from functools import cache

from ...nested.kernels.tiles import WIDTH, lane_numbers, packet
from ...simd.lanes import DOUBLE, INT, Array, Lanes, greater, lesser
from ...simd.library import Kernel, kernel
from ...simd.tracing import each


@cache
def nearest_tracks() -> Kernel:
    @kernel("matrix real matrix", variant="columns")
    def nearest_tracks(tracks: Array, reach: Lanes, out: Array) -> None:
        """Lower `out`, whose rows are whole packets, to the square of the distance, as far as the `reach`.

        A track is x and y of both ends in cells, and the distance that a cell stands for along each axis.
        """
        for k in each(0, tracks.shape[0]):
            *ends, x_scale, y_scale = tracks[k].first(6)
            way = (ends[2] - ends[0]) * x_scale, (ends[3] - ends[1]) * y_scale
            per_square, spans = 1 / (way[0] * way[0] + way[1] * way[1] + 1e-300), []
            for a, b, scale, count in zip(ends[:2], ends[2:], (x_scale, y_scale), out.shape[::-1], strict=True):
                low, high = lesser(a, b) - reach / scale, greater(a, b) + reach / scale
                spans.append((greater(low, 0).to(INT), lesser(high + 1, count.to(DOUBLE)).to(INT)))
            for y in each(*spans[1]):
                for x in each(spans[0][0] & -WIDTH, spans[0][1], WIDTH):
                    dx, dy = (x.to(DOUBLE) + lane_numbers() - ends[0]) * x_scale, (y.to(DOUBLE) - ends[1]) * y_scale
                    share = lesser(greater((dx * way[0] + dy * way[1]) * per_square, 0), 1)
                    dx, dy = dx - share * way[0], dy - share * way[1]
                    out[y][packet(x)] = lesser(dx * dx + dy * dy, out[y][packet(x)])

    return nearest_tracks
