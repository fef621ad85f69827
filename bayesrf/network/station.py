"""One station of a survey: its inversion, and a folder that is whole or absent."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesrf._errors import InputError
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.io.names import file_stem
from bayesrf.io.rf.holdings import OTHER_STATION
from bayesrf.io.rf.reader import read
from bayesrf.io.store.resuming import finish, finished
from bayesrf.methods.invert.job import invert
from bayesrf.methods.joint.job import joint
from bayesrf.network.plan import Job
from bayesrf.network.tables import read_survey
from bayesrf.results.result import Result, load

Row = dict[str, Any]

PAGE = "report.html"
WITH_RESULT = "ok", "not converged"  #: statuses
_OF_ONE_RUN = PAGE, "posterior.nc", "profile.nc", "profile.csv"
_KEPT = ("median", "sd", "interval_95")


def folder_of(station: str, out: Path) -> Path:
    """Where a station's result goes."""
    return out / file_stem(station)


def survey_results(out: str | os.PathLike[str]) -> tuple[list[Row], dict[str, Path]]:
    """The rows of the survey in `out`, and by station the folders of those that have a result."""
    rows, folders = read_survey(out)["stations"], {}
    for row in (row for row in rows if row["status"] in WITH_RESULT):
        folder = folders[row["station"]] = folder_of(row["station"], Path(out))
        # After a kill, some folders hold the new settings' results and some the old ones'.
        if (finished(folder) or {}).get("parameters") != row["parameters"]:
            raise InputError(
                f"{folder}: has changed since the survey last finished; run the survey again"
            )
    return rows, folders


def failed(job: Job, error: str) -> Row:
    """The row of a station that has no result."""
    status = "failed" if job.has_data else "no data"
    return {"station": job.station, "status": status, "model": job.model_name, "error": error}


def run_station(task: tuple[Job, str, Path, bool]) -> Row:
    """Invert the station and write its folder, or only add the report that it lacks.

    Whatever goes wrong with it is returned as its row. Failing to write is raised, as that would
    happen to the others too.
    """
    job, digest, out, report = task
    folder = folder_of(job.station, out)
    try:
        row = finished(folder, digest)
        result = load(folder) if row else _invert(job)
    except InputError as error:
        return failed(job, str(error))
    except Exception as error:  # a bug, or no memory; it must not end the others
        return failed(job, f"{type(error).__name__}: {error}")
    if not row:
        finish(folder, result.save, digest, row := _row(result.record()), _OF_ONE_RUN)
    if report:
        try:
            from bayesrf.report.page import write_report

            write_report(result, folder / PAGE)
        except OSError:
            raise
        except Exception as error:
            return row | {"error": f"no report: {type(error).__name__}: {error}"}
    return row


def _invert(job: Job) -> Result:
    data, paths = None, job.files.paths()
    if paths:
        data = read(paths, station=job.station if job.files.shared else None, **job.reading)
        own = tuple(r for r in data.rejected if not r.reason.startswith(OTHER_STATION))
        data = replace(data, station=job.station, rejected=own)
    options = {"threads": 1, **job.options}
    if job.maps:
        options["dispersion"] = job.maps.curve(*_position(job, data))
    if job.joint:
        result = joint(data, method=job.joint, **options)
    else:
        result = invert(data, job.model, **options)
    result._summary["station"] = job.station
    result._provenance |= {key: job.origin[key] for key in ("call", "command")}
    return result


def _position(job: Job, data: ReceiverFunctions | None) -> tuple[float | None, float | None]:
    """That of the table, or else of the headers."""
    if job.settings.latitude is not None or data is None:
        return job.settings.latitude, job.settings.longitude
    places = [
        (t.latitude, t.longitude) for t in data.traces if None not in (t.latitude, t.longitude)
    ]
    return sorted(places)[(len(places) - 1) // 2] if places else (None, None)


def _row(summary: dict[str, Any]) -> Row:
    parameters = {}
    for name, entry in summary["parameters"].items():
        classical = summary.get("classical", {}).get(name, {}).get("best")
        parameters[name] = {key: entry[key] for key in _KEPT} | {"classical": classical}
    return {
        "station": summary["station"],
        "status": "ok" if summary["converged"] else "not converged",
        "model": summary["model"],
        **{key: summary["site"][key] for key in ("latitude", "longitude", "elevation")},
        "events": summary["traces"]["used"],
        "warnings": list(dict.fromkeys(warning["code"] for warning in summary["warnings"])),
        "parameters": parameters,
    }
