"""report.html: one file that needs no network. Jinja escapes all text."""

import base64
from dataclasses import dataclass, field

import jinja2

from lqrl_cli.reporting.style import BAND_NAME, Picture
from lqrl_cli.reporting.tables import Table
from lqrl_cli.version import __version__


@dataclass
class Section:
    kind: str
    title: str
    folder: str
    summary: str
    tables: list[Table]
    pictures: list[Picture]
    findings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    configs: dict[str, str] = field(default_factory=dict)


def render(sections: list[Section], skipped: list[str]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, trim_blocks=True
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    return environment.get_template("report.html.jinja").render(
        sections=sections, skipped=skipped, band=BAND_NAME, version=__version__
    )
