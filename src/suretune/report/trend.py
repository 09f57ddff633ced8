"""The figure that `suretune trend` draws."""

import io

from suretune.tasks.trend_result import TrendResult


def trend_figure(result: TrendResult, suffix: str) -> bytes:
    """The data, the trend and its knots, in the format that `suffix` names."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.5), layout="constrained")
    result._draw(figure.subplots())
    content = io.BytesIO()
    figure.savefig(content, format=suffix[1:].lower(), dpi=120)
    return content.getvalue()
