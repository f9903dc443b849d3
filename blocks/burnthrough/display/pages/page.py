"""One self-contained HTML page, drawn by its scripts from the data inside it."""

import html
import os
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, TypeAlias

import msgspec

from burnthrough.core.text import json_ready
from burnthrough.errors import RunError

Kind: TypeAlias = Literal["run", "study", "live", "notebook"]

MOST_REMARKS = 100
_SEARCH = (
    *("dom", "plots", "maps", "fields", "plan", "tracks", "dwell", "fate", "motion"),
    *("search", "headline"),
)
_SCRIPTS = {
    "run": (*_SEARCH, "scores", "flowgraph", "run"),
    "study": ("dom", "plots", "study"),
    "live": (*_SEARCH, "live"),
    "notebook": (*_SEARCH, "notebook"),
}


def page(kind: Kind, title: str, data: dict[str, Any]) -> bytes:
    """`data` reaches the document as text only, and the page may load nothing."""
    script = "".join(_asset(f"{name}.js") for name in _SCRIPTS[kind])
    nonce = os.urandom(16).hex()
    policy = (
        f"default-src 'none'; script-src 'nonce-{nonce}'; style-src 'unsafe-inline'; "
        "img-src data: blob:" + ("; connect-src 'self'" if kind == "live" else "")
    )
    head = f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<link rel="icon" href="data:,">
<title>{html.escape(title)} · burnthrough</title>
<style>{_asset("style.css")}</style>
<main><noscript>This page needs JavaScript to draw its data.</noscript></main>
<script id="data" type="application/json">{as_json(data | {"title": title})}</script>
<script nonce="{nonce}">"""
    tail = f"""</script>
<script nonce="{nonce}">{script}</script>
</html>
"""
    return b"".join([head.encode(errors="replace"), _plotly(), tail.encode()])


def _plotly() -> bytes:
    """plotly.js, from the installed package. Importing the package would only cost time."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise RunError("The pages need Plotly. Run `pip install plotly`, or add --no-report.")
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()


def as_json(data: dict[str, Any]) -> str:
    """Safe inside a script element, with null for NaN."""
    try:
        text = msgspec.json.encode(data)
    except (TypeError, UnicodeError):  # cleaning up thousands of numbers is slow, and seldom needed
        text = msgspec.json.encode(json_ready(data))
    return text.decode().replace("<", "\\u003c")


def _asset(name: str) -> str:
    return files("burnthrough.display.pages").joinpath(name).read_text(encoding="utf-8")
