"""A cut generator for sites.lp: of sites that all interfere with each other, at most one is used.

As a command:   usercutcall="python3 cliques.py"
As a function:  usercutcall=py:cliques.py:separate
"""

import json
import re
from pathlib import Path
from typing import Any

MODEL = Path(__file__).with_name("sites.lp").read_text()
CLASHES = {frozenset(pair) for pair in re.findall(r"(\w+) \+ (\w+) <= 1", MODEL)}


def separate(node: dict[str, Any]) -> dict[str, Any]:
    point = node["point"]
    by_value = sorted(point, key=point.get, reverse=True)
    violated = set()
    for seed in by_value:
        clique = [seed]
        for site in by_value:
            if all(frozenset((site, member)) in CLASHES for member in clique):
                clique.append(site)
        if sum(point[site] for site in clique) > 1.001:
            violated.add(tuple(sorted(clique)))
    cuts = [
        {"coefficients": dict.fromkeys(c, 1), "sense": "<=", "rhs": 1} for c in sorted(violated)
    ]
    return {"cuts": cuts}


if __name__ == "__main__":
    Path("bchin.json").write_text(json.dumps(separate(json.loads(Path("bchout.json").read_text()))))
