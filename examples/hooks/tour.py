"""A round trip by lazy constraints. As a program, it writes the model tour.lp."""

import math
import random


def separate(node):
    """For each loop that misses a town, a row that forbids it."""
    roads = {name: name.split("_")[1:] for name in node["point"]}
    loop_of = {town: {town} for ends in roads.values() for town in ends}
    for name, (a, b) in roads.items():
        if node["point"][name] > 0.5:
            joined = loop_of[a] | loop_of[b]
            loop_of.update(dict.fromkeys(joined, joined))
    cuts = []
    for loop in sorted({tuple(sorted(loop)) for loop in loop_of.values()}):
        if len(loop) < len(loop_of):
            inside = {name: 1 for name, ends in roads.items() if set(ends) <= set(loop)}
            cuts.append({"coefficients": inside, "sense": "<=", "rhs": len(loop) - 1})
    return {"cuts": cuts}


def distances(towns, seed=1):
    generator = random.Random(seed)
    places = [(generator.uniform(0, 100), generator.uniform(0, 100)) for _ in range(towns)]
    return {(a, b): round(math.dist(places[a], places[b])) for b in range(towns) for a in range(b)}


def model_text(towns, seed=1):
    """Each town has two roads. That alone allows several loops."""
    lengths = {f"road_{a}_{b}": length for (a, b), length in distances(towns, seed).items()}
    lines = ["Minimize", *(f" + {length} {name}" for name, length in lengths.items()), "Subject To"]
    for town in range(towns):
        own = (name for name in lengths if str(town) in name.split("_"))
        lines.append(f" town_{town}: {' + '.join(own)} = 2")
    return "\n".join([*lines, "Binary", *(f" {name}" for name in lengths), "End\n"])


if __name__ == "__main__":
    with open("tour.lp", "w") as file:
        file.write(model_text(20))
