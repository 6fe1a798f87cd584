"""Measure along many lines at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from curbflow._types import FloatArray, IntArray


class Beside(NamedTuple):
    """Pairs of a point and a straight part of a line."""

    point: IntArray
    line: IntArray
    along_m: FloatArray
    """From the line's start to where the point lies, if that part went on for ever."""
    left_m: FloatArray
    """How far the point lies to its left; negative on the right."""
    from_m: FloatArray
    to_m: FloatArray
    """The part's ends."""
    heading: Any
    """The part's, as a complex number of length 1."""

    def within(self, half_m: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        """From where to where each part is so near to its point, along the line. The ends cross if it never is."""
        return np.maximum(self.along_m - half_m, self.from_m), np.minimum(self.along_m + half_m, self.to_m)


@dataclass(frozen=True)
class Lines:
    """On a plane in metres. Places along them are in `length_m`, which need not be the length that is drawn."""

    shapes: Any
    length_m: FloatArray

    @cached_property
    def _parts(self) -> tuple[IntArray, FloatArray, FloatArray, FloatArray, FloatArray]:
        """For each straight part: its line, its two ends, and their places along the line."""
        xy, line = shapely.get_coordinates(self.shapes, return_index=True)
        drawn_m = np.hypot(*np.diff(xy, axis=0).T)
        is_part = (line[1:] == line[:-1]) & (drawn_m > 0)
        line = line[1:][is_part]
        part_m = drawn_m[is_part] * (self.length_m / np.maximum(shapely.length(self.shapes), 1e-9))[line]
        so_far_m = np.cumsum(part_m) - part_m
        from_m = so_far_m - so_far_m[np.searchsorted(line, line)]
        return line, xy[:-1][is_part], xy[1:][is_part], from_m, from_m + part_m

    @cached_property
    def _tree(self) -> Any:
        _, start, end, _, _ = self._parts
        return shapely.STRtree(shapely.linestrings(np.stack([start, end], axis=1)))

    def beside(self, xy: FloatArray, metres: FloatArray | float) -> Beside:
        """Every part within that distance of each point."""
        line, start, end, from_m, to_m = self._parts
        point, part = self._tree.query(shapely.points(xy.reshape(-1, 2)), "dwithin", metres)
        step = (end - start)[part]
        east, north = (step / np.hypot(*step.T)[:, None]).T
        x, y = (xy.reshape(-1, 2)[point] - start[part]).T
        return Beside(
            point,
            line[part],
            from_m[part] + x * east + y * north,
            y * east - x * north,
            from_m[part],
            to_m[part],
            east + 1j * north,
        )

    def pieces(self, lines: IntArray, from_m: FloatArray, to_m: FloatArray) -> Any:
        """The shape of each stretch of a line."""
        line, start, _, part_from_m, _ = self._parts
        offset_m = np.cumsum(self.length_m + 1) - (self.length_m + 1)
        corners_m = offset_m[line] + part_from_m
        first = np.searchsorted(corners_m, offset_m[lines] + from_m, side="right")
        counts = np.maximum(np.searchsorted(corners_m, offset_m[lines] + to_m) - first, 0)
        owner = np.repeat(np.arange(len(lines)), counts)
        inner = start[first[owner] + np.arange(counts.sum()) - (np.cumsum(counts) - counts)[owner]]
        every = np.arange(len(lines))
        owners = np.concatenate([every, owner, every])
        order = np.argsort(owners, kind="stable")
        xy = np.concatenate([self._at(lines, from_m), inner, self._at(lines, to_m)])
        return shapely.linestrings(xy[order], indices=owners[order])

    def _at(self, lines: IntArray, position_m: FloatArray) -> FloatArray:
        shares = position_m / np.maximum(self.length_m[lines], 1e-9)
        return np.asarray(
            shapely.get_coordinates(shapely.line_interpolate_point(self.shapes[lines], shares, normalized=True))
        )
