"""A mesh of equal cells, drawn as the image that it is."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import allow_rasterization
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import QuadMesh
from matplotlib.image import AxesImage


class PixelMesh(QuadMesh):
    """It stays a collection, which users give to colour bars, and spares filling a million polygons."""

    @allow_rasterization
    def draw(self, renderer: RendererBase) -> None:
        if not self.get_visible():
            return
        corners = np.asarray(self.get_coordinates())
        (left, bottom), (right, top) = corners[0, 0], corners[-1, -1]
        image = AxesImage(self.axes, interpolation="nearest", origin="lower")  # type: ignore[arg-type]
        values = np.ma.reshape(self.get_array(), (corners.shape[0] - 1, -1))
        image.set_data(self.to_rgba(values, self.get_alpha(), bytes=True))
        image.set(figure=self.figure, transform=self.get_transform(), clip_box=self.get_clip_box())
        image.set_clip_path(self.get_clip_path())
        image.set_extent((left, right, bottom, top))
        image.draw(renderer)
        self.stale = False
