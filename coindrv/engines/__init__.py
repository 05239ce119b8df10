"""One module per engine, each with version() and run(job), and the table of what they can do."""
