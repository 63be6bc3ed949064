"""The report: one page that needs no network."""

from collections.abc import Mapping

import pandas as pd
from jinja2 import Environment, PackageLoader
from markupsafe import Markup
from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

from gridreach.reports.wording import Summary, Tables, cell, flattened

SHOWN_ROWS, SHOWN_COLUMNS = 120, 40
# Listed, so that Plotly offers no button that uploads the data.
_BUTTONS = ["toImage", "zoom2d", "pan2d", "resetScale2d"]


def render_page(
    summary: Summary, tables: Tables, headline: pd.DataFrame, figures: Mapping[str, Figure]
) -> str:
    """The HTML of a report: the answer, warnings, figures, tables and then assumptions."""
    environment = Environment(loader=PackageLoader("gridreach.reports", "."), autoescape=True)
    environment.filters["cell"] = cell
    return environment.get_template("page.html").render(
        summary=summary,
        title=summary["case"]["title"] or summary["study"].replace("_", " ").capitalize(),
        headline=headline,
        figures={name: _embedded(name, figure) for name, figure in figures.items()},
        tables=tables,
        assumptions=flattened(summary["case"]),
        plotly=Markup(get_plotlyjs()),
        shown_rows=SHOWN_ROWS,
        shown_columns=SHOWN_COLUMNS,
    )


def _embedded(name: str, figure: Figure) -> dict[str, str]:
    """The page sets the title and caption in its own type, so the plot drops them."""
    plot = Figure(figure).update_layout(title=None, meta=None, margin_t=60)
    html = plot.to_html(
        full_html=False,
        include_plotlyjs=False,
        div_id=f"figure-{name}",
        config={"displaylogo": False, "responsive": True, "modeBarButtons": [_BUTTONS]},
    )
    return {**figure.layout.meta, "html": Markup(html)}
