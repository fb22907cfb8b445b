"""What each plot of a report shows: a caption, and a text for readers who cannot see it."""

from typing import NamedTuple

from qlp_lab.reports import ladders
from qlp_lab.reports.study import Study

_CAPTIONS = {
    "ladder": "Each proof step, with what was measured and the outcome.",
    "sizes": "Each claim beside the bracket for the best attack, against the size.",
    "attack": "The outcome in each world, and the likeliest values in each query.",
    "bracket": "The value that was found. A box reaches to the upper bound, where there is one.",
    "training": "The value after each training step.",
}
_MOST_NAMED = 6


class Caption(NamedTuple):
    text: str
    alt: str


def of(name: str, study: Study) -> Caption:
    """Describe the plot of this name."""
    against = f"The value that was found, against {name.removeprefix('against-')}."
    if name == "ladder" and (ladder := study.ladder):
        text = _CAPTIONS["sizes" if "over" in ladder else name]
        wrong = [ladders.pair(s) for s in ladders.rows(ladder) if ladders.contradicted(s)]
        facts = f"Contradicted: {', '.join(wrong[:_MOST_NAMED]) or 'no step'}."
    else:
        text = _CAPTIONS.get(name, against)
        values = [point.result["value"] for point in study.points if point.result]
        facts = f"The largest final value is {max(values, default=0):.6f}."
    return Caption(text, f"A plot. {text} {facts}")
