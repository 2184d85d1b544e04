"""Writing a statistics document as JSON and as a page."""

import json
from base64 import b64encode
from html import escape
from pathlib import Path

from fadeline.offline.recordings.atomic import replacing
from fadeline.offline.report.plots import Plot
from fadeline.offline.report.sections import Document, Section, quantity, sections_of

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 84rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h2 { border-bottom: 1px solid #ccc; margin: 2rem 0 .7rem }
dl { display: flex; flex-wrap: wrap; gap: .5rem 2rem; margin: 0 0 1rem }
dt { color: #555; font-size: .85rem } dd { margin: 0; font-weight: 600 }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(19rem, 1fr)); gap: 1rem }
figure { margin: 0 } figcaption { font-weight: 600; text-align: center } img { width: 100% }
"""


def write_report(document: Document, name: str, target: Path) -> list[Path]:
    """Write `target` and, if that is a page, the JSON beside it. The page comes last, so it vouches for both."""
    data = json.dumps(document, allow_nan=False) + "\n"
    contents = {target: data}
    if target.suffix.lower() != ".json":
        contents = {target.with_suffix(".json"): data, target: _page(document, name)}
    for path, text in contents.items():
        with replacing(path) as file:
            file.write(text.encode(errors="backslashreplace"))
    return list(contents)


def _page(document: Document, name: str) -> str:
    about = {
        "Link": f"{document['link']}: {document['from']} to {document['to']}",
        "Model": document["model"],
        "Carrier": quantity(document["carrier_hz"], "Hz"),
        "Sample rate": quantity(document["sample_rate_hz"], "Hz"),
        "Time": quantity(document["time_s"], "s"),
        "Seed": str(document["seed"]),
        "Drops": f"{document['drops']}, of which {document['silent_drops']} silent",
        "Fadeline": document["fadeline_version"],
    }
    thresholds = document["thresholds"]
    body = f"""{figures_html(about)}
<p><em>Analytical</em> curves come from the rays by the papers' formulas, <em>sampled</em> ones from the transfer
function alone. Coherence is read at a correlation of {thresholds["coherence"]}, stationarity at
{thresholds["stationary"]}.</p>
{"".join(map(_section, sections_of(document)))}
<details><summary>Scenario</summary><pre>{escape(json.dumps(document["scenario"], indent=2, ensure_ascii=False))}</pre>
</details>"""
    return page_html(f"Channel statistics of {name}", body)


def page_html(title: str, body: str, style: str = "") -> str:
    """A page that loads nothing and runs nothing. `body` is HTML."""
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{escape(title)}</title><style>{_STYLE}{style}</style></head>
<body><h1>{escape(title)}</h1>{body}</body></html>
"""


def image_html(plot: Plot, description: str) -> str:
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{b64encode(plot.svg).decode()}">'


def figures_html(figures: dict[str, str]) -> str:
    return f"<dl>{''.join(f'<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>' for k, v in figures.items())}</dl>"


def _section(section: Section) -> str:
    plots = "".join(
        f"<figure><figcaption>{escape(plot.title)}</figcaption>"
        f"{image_html(plot, f'{section.title}: {plot.title}')}</figure>\n"
        for plot in section.plots
    )
    return f'<h2>{escape(section.title)}</h2>{figures_html(section.figures)}<div class="plots">{plots}</div>\n'
