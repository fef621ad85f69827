"""The one place that writes, versions and resumes."""

from bayesrf.io.store.files import check_names, check_output, output_folder, replacing
from bayesrf.io.store.formats import FORMATS, upgrade, version
from bayesrf.io.store.outputs import (
    json_text,
    read_netcdf,
    read_summary,
    save,
    summary_attrs,
    write,
)
from bayesrf.io.store.tables import csv_lines, csv_text, records_csv

__all__ = [
    "FORMATS",
    "check_names",
    "check_output",
    "csv_lines",
    "csv_text",
    "json_text",
    "output_folder",
    "read_netcdf",
    "read_summary",
    "records_csv",
    "replacing",
    "save",
    "summary_attrs",
    "upgrade",
    "version",
    "write",
]
