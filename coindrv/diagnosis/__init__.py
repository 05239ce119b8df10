"""What is wrong with a model, in its own names. Most files give some kinds of `Finding`."""
