"""A heuristic for sites.lp: take sites in the order of the node's point, unless they clash.

As a command:   userheurcall="python3 greedy.py"
As a function:  userheurcall=py:greedy.py:construct
"""

import json
from pathlib import Path
from typing import Any

from cliques import CLASHES


def construct(node: dict[str, Any]) -> dict[str, Any]:
    point, chosen = node["point"], list[str]()
    for site in sorted(point, key=point.get, reverse=True):
        if not any(frozenset((site, other)) in CLASHES for other in chosen):
            chosen.append(site)
    return {"point": {site: int(site in chosen) for site in point}}


if __name__ == "__main__":
    Path("bchin.json").write_text(
        json.dumps(construct(json.loads(Path("bchout.json").read_text())))
    )
