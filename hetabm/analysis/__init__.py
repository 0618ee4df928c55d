"""Answers as plain data: the same dicts that the command line prints with --json."""
