"""The figure that `suretune trend` draws."""

import io

from suretune.tasks.trend_result import TrendResult


def trend_figure(result: TrendResult, x_name: str, y_name: str, suffix: str) -> bytes:
    """The data, the trend and its knots, in the format that `suffix` names."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.5), layout="constrained")
    axes = figure.subplots()
    result._draw(axes)
    axes.set_xlabel(x_name, parse_math=False)
    axes.set_ylabel(y_name, parse_math=False)
    content = io.BytesIO()
    figure.savefig(content, format=suffix[1:].lower(), dpi=120)
    return content.getvalue()
