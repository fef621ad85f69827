"""Warnings in the order in which they bear on the answer, with each thing said once."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from bayesrf.data.traces import Notice

#: These only say how the input was taken.
NOTES = (
    *("mixed_filters", "mixed_sampling", "switched_off", "no_back_azimuth", "convention_inferred"),
    *("value_stated", "table_found", "merged", "profile_rows", "vp_freed", "no_sigma"),
    *("weights_unused", "lowpassed", "no_response", "no_substacks"),
    *("long_periods", "mixed_components", "prior_replaced", "counted_once"),
)
_OTHER = "any other"
_ORDER = (
    # The numbers cannot be used.
    "not_converged",
    # They may be wrong.
    *("mixed_stations", "several_positions", "same_slowness", "ps_not_seen"),
    *("likelihood_failed", "prior_conflict", "uninformative", "water_echo", "basin"),
    *("subsets_disagree", "prior_edge", "constraints_decide"),
    *("basin_echo", "disagrees_with_neighbours", "overruled", "from_neighbours"),
    # They are loose, or the model leaves something out.
    *("multimodal", "wide_posterior", "narrow_back_azimuths", "misfit", _OTHER),
    *("dip_allowed_for", "anisotropy_allowed_for", "dip_unresolved"),
    *("short_traces", "multiple_not_seen", "sp_not_seen"),
    # The posterior is not concerned.
    *("classical_on_edge", "classical_rivals", "no_basin"),
    *("turned", "realigned", "faulty_traces", "slowness_against_distance"),
    *("doubtful_elevation", *NOTES),
)
_LOOSE = "multiple_not_seen", "classical_on_edge", "classical_rivals"
_VAGUE = "dip_unresolved", *_LOOSE
#: What each warning accounts for.
_COVERS = {
    "prior_conflict": ("prior_edge", *_LOOSE),
    "uninformative": (
        "multimodal",
        "wide_posterior",
        "narrow_back_azimuths",
        "misfit",
        "sp_not_seen",
        *_VAGUE,
    ),
    "basin": ("misfit", *_VAGUE),
    "subsets_disagree": ("misfit", "multimodal", "classical_rivals"),
    "prior_edge": ("classical_on_edge",),
    "multimodal": ("wide_posterior", *_VAGUE),
    "wide_posterior": _VAGUE,
    "misfit": ("multiple_not_seen", "classical_rivals"),
    "short_traces": ("multiple_not_seen",),
}
#: Of these, the finding is added to the warning that covers them. The others tell nothing more.
_ADD = "prior_edge", "misfit", "multiple_not_seen", "classical_on_edge"


def ranked(notices: Iterable[Notice | None], merge: bool = False) -> list[dict[str, Any]]:
    """The ``warnings`` of a summary, the weightiest first.

    With `merge`, those of one code are one, and one that another accounts for stands only in
    that one's ``covers``.
    """
    given = dict.fromkeys(filter(None, notices))
    order = sorted(given, key=lambda n: _ORDER.index(n.code if n.code in _ORDER else _OTHER))
    if not merge:
        return [asdict(notice) for notice in order]
    shown: list[dict[str, Any]] = []
    for notice in _one_of_each(order):
        # The nearest in rank is the most particular cause.
        cause = next((w for w in shown[::-1] if notice.code in _COVERS.get(w["code"], ())), None)
        if not cause:
            shown.append(asdict(notice))
            continue
        cause.setdefault("covers", []).append(asdict(notice))
        if notice.code in _ADD and cause["code"] != "uninformative":
            cause["message"] += f" {_sentences(notice.message)[0]}."
    return shown


def all_codes(warnings: Iterable[dict[str, Any]]) -> set[str]:
    """Of those warnings of a summary, and of the ones that they cover."""
    return {own["code"] for warning in warnings for own in (warning, *warning.get("covers", ()))}


def _one_of_each(notices: list[Notice]) -> Iterable[Notice]:
    for code in dict.fromkeys(notice.code for notice in notices):
        own = [notice for notice in notices if notice.code == code]
        if len(own) == 1 or code in NOTES:
            yield from own
            continue
        # A remedy that they share is said once, at the end.
        said = [sentence for notice in own for sentence in _sentences(notice.message)]
        yield Notice(code, ". ".join(reversed(dict.fromkeys(reversed(said)))) + ".")


def _sentences(message: str) -> list[str]:
    return message.removesuffix(".").split(". ")
