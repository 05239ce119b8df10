"""A process that has the engines loaded, and the client that hands a call to it."""
