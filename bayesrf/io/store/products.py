"""The files that each job writes, and how one is known for that job's if no list names it.

Release 0.1.0 kept no list, and a copy of a folder may have lost it. The marks are patterns that
the start of the file must match. They hold for what is already stored, so they never narrow.
"""

import re
import struct
from pathlib import Path

ANY = "figures"  #: the job of `plot`, and of a page under a name of the user's
GROWING = ANY, "rf"  #: jobs whose runs add to what is there
RECORD, LEDGER = ".survey-station.json", ".ledger.sqlite"
COSTLY = "posterior.nc", "profile.nc"  #: not given up for a result of another kind
_HEAD = 2**16  # bytes
_SAC_HEADER = 632  # bytes
_WIDTHS = 3.5, 7.2  # inches, of the figures of `plot`

_JSON = rb'\{\s*("answer": .*?)?"format": \d+,\s*'
_STATION, _SETTINGS, _SEED = (_JSON + b'"%b"' % key for key in (b"station", b"settings", b"seed"))
_NETCDF = rb"\x89HDF.*bayesrf"
_PAGE = rb"\s*<!DOCTYPE html>.{,300}default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CORRELATION = rb".{576}bayesrf .{16}ZZ"  # kuser0 and kcmpnm
_TRACE = rb".{600}(RF[RQTZLP]|S[VH])[ \0]"  # kcmpnm
_PNG = rb"\x89PNG.{,100}Matplotlib"
_BY_ENDING = {
    ".html": _PAGE,
    ".png": _PNG,
    ".pdf": rb"%PDF(?!.*/CreationDate).*Matplotlib",
    ".svg": rb"<\?xml(?!.*<dc:date>).*Matplotlib",
}

#: By job, the marks of its files. The first is the summary, which vouches for the others.
PRODUCTS: dict[str, dict[str, bytes]] = {
    "result": {
        "summary.json": _STATION,
        **dict.fromkeys(("posterior.nc", "stacks.nc", "profile.nc"), _NETCDF),
        "profile.csv": rb"depth,vs,vs_low,vs_high,(vs_mean|interface_probability)",
        "report.html": _PAGE,
        RECORD: _JSON + b'"digest"',
    },
    "pick": {
        "picks.csv": rb"(# Warning [^\n]*\n)*interface,phase,time,sigma,slowness,back_azimuth,"
        rb"(relative_to,)?shared_sigma,event"
    },
    "compare": {"comparison.json": _STATION},
    "calibrate": {"calibration.json": _STATION, "ranks.png": _PNG},
    "classes": {"classes.json": _STATION, "classes.png": _PNG, "classes.html": _PAGE},
    "layer": {
        "layer.json": _STATION,
        "harmonics.csv": rb"lag(,R_constant,R_constant_sd|\r?\n)",
        "layer.png": _PNG,
    },
    "lvz": {
        "lvz.json": _JSON + b'"(pulse|stations)"',
        "traces.csv": rb"station,file,slowness,back_azimuth,verdict,",
        "lvz.png": _PNG,
    },
    "pn": {
        "pn.json": _SEED,
        "arrivals.csv": rb"row,event,station,sector,distance,back_azimuth,relative_distance,",
        "prior.txt": rb"wedge\.vp=normal\(\d\.\d{3}, \d\.\d{3}\)\r?\n\Z",
        "pn.png": _PNG,
    },
    "rock": {"rock.json": _SEED, "rock.csv": rb"station,layer,from,value,", "rock.png": _PNG},
    "regional": {"regional.json": _JSON + b'"parameter"'},
    "survey": {
        "survey.json": _SETTINGS,
        "stations.csv": rb"station,status,latitude,longitude,elevation,group,model,events,",
        "stations.geojson": rb'\{\s*"type": "FeatureCollection".*"station": .*"converged": ',
        "index.html": _PAGE,
        "t_test.csv": rb"station,parameter,level,",
    },
    "view": {"index.html": _PAGE},
    "sensitivity": {
        "sensitivity.json": _STATION,
        "sensitivity.csv": rb"kind,choice,parameter,",
        "sensitivity.png": _PNG,
    },
    "rf": {
        "rf.json": _SETTINGS,
        "events.csv": rb"event,station,status,reason,time,latitude,longitude,depth,magnitude,",
    },
    "section": {
        "section.json": _SETTINGS,
        "section.nc": _NETCDF,
        "moho.csv": rb"station,distance,offset,peak,",
        "section.png": _PNG,
    },
    "volume": {"volume.json": _SETTINGS, "volume.nc": _NETCDF, "volume.png": _PNG},
    "transition-zone": {
        "transition-zone.json": _SETTINGS,
        "transition-zone.nc": _NETCDF,
        "bins.csv": rb"latitude,longitude,count,d410,d410_sd,",
        "transition-maps.png": _PNG,
        "transition-section.png": _PNG,
    },
    "tomography": {
        "summary.json": _JSON + b'"job": "tomography"',
        "maps.nc": _NETCDF,
        "maps.csv": rb"# [^\n]*\nlatitude,longitude,period,velocity,sigma,paths,resolution",
        "residuals.csv": rb"station1,station2,distance,period,velocity,predicted,sigma,used",
        "rejected.csv": rb"file,reason\r?\n",
        "report.html": _PAGE,
    },
    "noise": {
        "noise.json": _SETTINGS,
        "paths.csv": rb"station1,station2,lat1,lon1,lat2,lon2,distance,period,velocity,sigma,snr",
        "curve.csv": rb"# Rayleigh phase velocity: the mean of the paths",
        "rejected.csv": rb"what,periods,reason\r?\n",
        "report.html": _PAGE,
    },
    "assemble": {
        "summary.json": _JSON + b'"job": "assemble"',
        **dict.fromkeys(("model.nc", "moho.nc"), _NETCDF),
        "moho.csv": rb"latitude,longitude,moho,moho_low,moho_high,moho_proxy,",
        "report.html": _PAGE,
    },
    "synth": {"truth.toml": rb"format = \d+\r?\nlayers = \["},
    ANY: {
        "estimates.csv": rb"station,model,parameter,unit",
        "estimates.tex": rb"\\begin\{table\}.*\\caption\{",
    },
}
PRODUCTS["network"] = PRODUCTS["survey"] | {
    **dict.fromkeys(("network.nc", "field.nc"), _NETCDF),
    "steps.csv": rb"station1,station2,distance,probability",
}


def is_drawing(name: str) -> bool:
    """Whether it is a figure or a page, which is drawn from a result and added to it."""
    return Path(name).suffix in _BY_ENDING


def has_summary(folder: Path, job: str) -> bool:
    """Whether `folder` holds a summary of `job`."""
    name, mark = next(iter(PRODUCTS[job].items()))
    return _matches(folder / name, mark)


def is_marked(path: Path, job: str) -> bool:
    """Whether the file looks as `job` writes it."""
    if job == "synth":  # neither a trace nor a model file says who wrote it
        return has_summary(path.parent, job) and any(path.parent.glob("*.0001.R.sac"))
    if job == "rf" and path.suffix == ".sac":
        is_cut = path.stat().st_size < _SAC_HEADER and has_summary(path.parent.parent, job)
        return is_cut or _matches(path, _TRACE)
    if job == "noise" and path.suffix == ".sac":
        return _matches(path, _CORRELATION)
    if not _matches(path, PRODUCTS[job].get(path.name) or _BY_ENDING.get(path.suffix, _PAGE)):
        return False
    if job == "rf":  # a copy of events.csv that stands alone is the user's
        return has_summary(path.parent, job) or path.with_name(LEDGER).exists()
    if job == ANY and path.suffix == ".tex":
        return has_summary(path.parent, job)
    return path.suffix != ".png" or has_summary(path.parent, job) or _is_column_wide(path)


def is_whole_sac(path: Path) -> bool:
    """Whether it has a SAC header, in either byte order, and every sample that this counts."""
    with path.open("rb") as file:
        header = file.read(_SAC_HEADER)
    room = (path.stat().st_size - _SAC_HEADER) // 4
    stated = (struct.unpack_from(f"{order}i8xi", header, 304) for order in "<>")  # nvhdr, npts
    return room > 0 and any(version in (6, 7) and 0 < count <= room for version, count in stated)


def _matches(path: Path, mark: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        text = file.read(-1 if path.suffix in (".nc", ".pdf") else _HEAD)
    return bool(re.match(mark, text, re.DOTALL))


def _is_column_wide(png: Path) -> bool:
    if not (found := re.search(rb"IHDR(.{4}).{,200}pHYs(.{4})", png.read_bytes(), re.DOTALL)):
        return False
    pixels, per_metre = struct.unpack(">II", found[1] + found[2])
    return any(abs(pixels - 0.0254 * width * per_metre) < 1.5 for width in _WIDTHS)
