"""Functions that a model takes from shared libraries, by the rules of ASL's funcadd.h."""
