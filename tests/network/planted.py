"""How well a 3-D model's files hold the Earth that `synth-network` plants."""

import numpy as np
import xarray as xr

from bayesrf.imaging.volume.synthetic import CENTRE, true_bases, true_vs


def recovery(folder):
    """Scores over the nodes of the box that the stations fill, from the files alone."""
    solid, flat = (xr.load_dataset(folder / n, engine="h5netcdf") for n in ("model.nc", "moho.nc"))
    nodes = xr.merge([solid, flat], combine_attrs="drop").stack(node=["latitude", "longitude"])
    nodes = nodes.reset_index("node")
    nodes["north"] = 111.2 * (nodes.latitude - CENTRE[0])
    nodes["east"] = 111.2 * np.cos(np.radians(CENTRE[0])) * (nodes.longitude - CENTRE[1])
    nodes = nodes.isel(node=(abs(nodes.north) < 150) & (abs(nodes.east) < 200))
    places = nodes.latitude.values, nodes.longitude.values
    nodes["true"] = ("depth", "node"), true_vs(*places, nodes.depth.values)
    nodes["true_moho"] = "node", true_bases(*places)[:, 2]
    nodes = nodes.isel(node=nodes.vs.notnull().all("depth"))
    upper, wedge = nodes.sel(depth=slice(0, 60)), nodes.vs.sel(depth=slice(52, 70)).mean("depth")

    def rms(values):
        return np.sqrt((values**2).mean())

    def held(own, name, truth):
        inside = (own[f"{name}_low"] <= own[truth]) & (own[truth] <= own[f"{name}_high"])
        return inside.where(own[name].notnull()).mean()

    scores = {
        "Moho south of the step (30 km)": nodes.moho[nodes.north < -100].median(),
        "Moho north of it (40 km)": nodes.moho[nodes.north > 100].median(),
        "Vs in the wedge (4.05 km/s)": wedge[nodes.east > 110].mean(),
        "Vs west of it (4.5 km/s)": wedge[nodes.east < -30].mean(),
        "rms error of Vs to 60 km": rms(upper.vs - upper.true),
        "the same before the nodes' fit": rms(upper.vs_start - upper.true),
        "rms error of the Moho": rms(nodes.moho - nodes.true_moho),
        "share of Vs within its band": held(upper, "vs", "true"),
        "share of the Moho within its band": held(nodes, "moho", "true_moho"),
        "median half band of Vs": ((upper.vs_high - upper.vs_low) / 2).median(),
    }
    return {name: float(value) for name, value in scores.items()}
