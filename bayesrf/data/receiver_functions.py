"""The receiver functions of one station."""

from dataclasses import dataclass

from bayesrf._table import notebook_html, plain_table
from bayesrf.data.traces import Notice, Rejection, Trace, left_out


@dataclass(frozen=True, eq=False)
class ReceiverFunctions:
    """The receiver functions of one station: what `bayesrf.read` returns."""

    station: str
    traces: tuple[Trace, ...]
    rejected: tuple[Rejection, ...] = ()
    notices: tuple[Notice, ...] = ()
    ignored: tuple[str, ...] = ()  #: files beside the traces that hold no waveform

    def __len__(self) -> int:
        return len(self.traces)

    def __repr__(self) -> str:
        return f"<{self.station}: {len(self)} receiver functions, {len(self.rejected)} rejected>"

    def _repr_html_(self) -> str:
        headings = "file", "component", "slowness (s/km)", "back-azimuth (°)", "from (s)", "to (s)"
        rows = (
            (t.file, t.component, t.slowness, t.back_azimuth, t.start, t.end, t.gauss, t.convention)
            for t in self.traces
        )
        tables = plain_table((*headings, "Gaussian", "read as"), rows), left_out(self.rejected)
        return notebook_html(repr(self)[1:-1], tables, (n.message for n in self.notices))
