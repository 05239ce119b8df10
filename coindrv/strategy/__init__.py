"""Several solvers on one model: one after another, or side by side."""
