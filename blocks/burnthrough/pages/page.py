"""One self-contained HTML page, drawn by its scripts from the data inside it."""

import base64
import hashlib
import html
from importlib.resources import files
from typing import Any, Literal

import msgspec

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
    return msgspec.json.encode(_plain(data)).decode().replace("<", "\\u003c")


def _plain(value: Any) -> Any:
    """Without NumPy's own types, or the stray bytes that a file name can hold."""
    if isinstance(value, dict):
        return {_plain(str(key)): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if value is None or isinstance(value, int | float):
        return value
    return str(value).encode(errors="replace").decode()


def _asset(name: str) -> str:
    return files("burnthrough.pages").joinpath(name).read_text(encoding="utf-8")
