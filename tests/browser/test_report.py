"""The HTML report in headless Chromium. `make browser` runs this."""

import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import nlio
from tests.support import multi_knapsack, run

HOSTILE = "</script><img/src=x/onerror=document.title='owned'>"
VISITOR = Path(__file__).with_name("visitor.html")


def test_search_paging_the_plot_and_a_hostile_name():
    model = nlio.read(multi_knapsack(width=120, rows=10))
    names = [*model.col_names[:-1], HOSTILE]
    nlio.write(model.changed(col_names=names), "m.nl")
    run("highs", "m.nl", "nodlim=200", "--report", "report.html")
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    flags = [
        "--headless",
        "--no-sandbox",
        "--allow-file-access-from-files",
        "--user-data-dir=profile",
    ]
    flags += ["--disable-background-networking", "--dump-dom"]
    address = Path(shutil.copy(VISITOR, ".")).resolve().as_uri()
    page = subprocess.run([browser, *flags, address], capture_output=True, text=True, timeout=120)
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", page.stdout)[1]))
    size = len(seen["first"])
    assert (seen["first"], seen["second"], seen["again"]) == (
        names[:size],
        names[size : 2 * size],
        names[:size],
    )
    assert (seen["found"], seen["none"]) == ([name for name in names if "x11" in name], [])
    assert (seen["hostile"], seen["images"], "owned" in seen["title"]) == ([HOSTILE], 0, False)
    assert (seen["canGoBack"], len(seen["lines"]) >= 2, max(seen["lines"]) > 100) == (
        False,
        True,
        True,
    )
