"""Warnings: numbers that are right, but will mislead. Each module looks for one kind."""

from .warnings import Caution, issue, sentences

__all__ = ["Caution", "issue", "sentences"]
