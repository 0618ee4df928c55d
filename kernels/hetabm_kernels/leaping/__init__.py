"""Tau-leaping: many events at a time, over people or over bins."""
