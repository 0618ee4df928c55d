"""Textbook algorithms that know nothing of epidemics."""
