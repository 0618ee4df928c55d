"""The mathematics of each distribution: what hetabm's own modules use of it.

Users see only the thin classes of `distributions`, each of which holds one of these laws.
"""
