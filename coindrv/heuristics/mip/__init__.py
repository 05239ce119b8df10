"""Good points for a linear model with integers, beside the engine that proves the bound."""
