"""Reading what a figure shows."""

import cartopy.crs as ccrs
import numpy as np


def colour_at(ax, lat, lon):
    ax.figure.canvas.draw()
    x, y = ax.transData.transform(ax.projection.transform_point(lon, lat, ccrs.PlateCarree()))
    return np.asarray(ax.figure.canvas.buffer_rgba())[::-1][int(y), int(x), :3] / 255


def drawn(ax, gid):
    return next(artist for artist in ax.get_children() if artist.get_gid() == gid)
