"""A stored ensemble against theory. docs/validation.md gives the reasoning behind each limit."""
