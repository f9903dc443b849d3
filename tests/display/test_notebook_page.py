"""The pictures of a search as a notebook shows them."""

import numpy as np
import pytest

from burnthrough import search, search_stream
from tests.browser import MARKUP, column, open_offline, place, texts, trace, until
from tools.search_scenes import dwell, search_options


def in_a_notebook(page, found, folder):
    (path := folder / "notebook.html").write_text(
        f"<meta charset=utf-8>{found._repr_html_()}", "utf-8"
    )
    open_offline(page, path)
    page.switch_to.frame(0)
    until(lambda: texts(page, ".targets td"))


@pytest.mark.slow
def test_a_result_in_a_notebook_has_the_same_pictures(browser, tmp_path):
    cubes = [dwell("cover-pulse", "small", number, snr_db=30)[0] for number in range(2)]
    found = search(cubes[0], **search_options("small"))
    found.summary["warnings"].append(warning := f"'></iframe>&amp;{MARKUP}")
    in_a_notebook(browser, found, tmp_path)
    assert texts(browser, "main > :first-child li") == [warning] and texts(browser, "img") == []
    assert column(browser, ".targets", "Range (m)") == pytest.approx(
        found.targets["range_m"], abs=0.006
    )
    assert len(texts(browser, ".hm image")) == 2
    assert "jammer" in texts(browser, ".beam .annotation-text")

    *_, last = search_stream(cubes, **search_options("small"))
    in_a_notebook(browser, last, tmp_path)
    assert texts(browser, ".targets > .soft")[0].startswith("1 target in frame 1.")
    drawn = np.ravel(trace(browser, ".plan", "targets"))
    np.testing.assert_allclose(drawn, place(last.targets[0]), atol=0.1)
    assert len(trace(browser, ".plan", "jammers")[0])
    browser.switch_to.default_content()
