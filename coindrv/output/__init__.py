"""A result for people: the summary and the HTML page."""
