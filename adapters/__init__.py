"""The code that does input and output: databases, files, worker processes, the command line and the web."""
