"""The HTML report in headless Chromium. `make browser` runs this."""

import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import nlio
from tests.support import multi_knapsack, run_json

HOSTILE = "</script><img/src=x/onerror=document.title='owned'>"
VISITOR = Path(__file__).with_name("visitor.html")


def test_folds_search_paging_plots_and_a_hostile_name_on_a_phone():
    model = nlio.read(multi_knapsack(width=120, rows=10))
    names = [*(f"pick({name})" for name in model.col_names[:-1]), HOSTILE]
    nlio.write(model.changed(col_names=names), "m.nl")
    result = run_json("highs", "m.nl", "nodlim=200", "--report", "report.html")
    values = {entry["name"]: entry["value"] for entry in result["variables"]}
    names = sorted(names[:-1], key=lambda name: values[name] == 0)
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
    assert (seen["folded"], seen["families"]) == ([], ["(on their own)", "pick"])
    assert (seen["curves"], seen["overflow"], size := len(seen["first"])) == (1, 0, 50)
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
