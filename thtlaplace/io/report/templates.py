"""The pages' templates, styles and scripts, which lie in the folder `assets`."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def rendered(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("thtlaplace", "io/report/assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(**values)
