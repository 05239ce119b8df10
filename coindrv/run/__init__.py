"""One attempt: a solver on a model, made ready in the parent and carried out in a child."""
