"""One self-contained HTML page, drawn by its scripts from the data inside it."""

import base64
import hashlib
import html
from importlib.resources import files
from typing import Any, Literal

import msgspec

from burnthrough.core.text import json_ready

_SCRIPTS = {
    "run": ("dom", "plots", "maps", "flowgraph", "run"),
    "study": ("dom", "study"),
    "live": ("dom", "plots", "maps", "live"),
}


def page(kind: Literal["run", "study", "live"], title: str, data: dict[str, Any]) -> bytes:
    """`data` reaches the document as text nodes only, and the page may load nothing."""
    script = "".join(_asset(f"{name}.js") for name in _SCRIPTS[kind])
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; "
        "img-src data:" + ("; connect-src 'self'" if kind == "live" else "")
    )
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<link rel="icon" href="data:,">
<title>{html.escape(title)} · burnthrough</title>
<style>{_asset("style.css")}</style>
<main><noscript>This page needs JavaScript to draw its data.</noscript></main>
<script id="data" type="application/json">{_embedded(data | {"title": title})}</script>
<script>{script}</script>
</html>
""".encode(errors="replace")


def _embedded(data: dict[str, Any]) -> str:
    return msgspec.json.encode(json_ready(data)).decode().replace("<", "\\u003c")


def _asset(name: str) -> str:
    return files("burnthrough.display.pages").joinpath(name).read_text(encoding="utf-8")
