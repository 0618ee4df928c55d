"""What must hold in every replicate, whatever the population."""

import numpy as np

from .findings import Finding, within
from .subject import Subject


def check_accounts(subject: Subject) -> Finding:
    """Count the replicates that lose people, run backwards, or disagree with their own totals."""
    result, population = subject.point.result, subject.scenario.population
    size, wrong = population.size, 0
    slack = (
        0.0 if result.stochastic else size * (1e-9 + 100 * (subject.scenario.run.tolerance or 0))
    )
    groups = [
        name for name in ("susceptible", "exposed", "infectious", "recovered") if name in result
    ]
    others = ["peak_infectious", "progress", "mean_susceptibility"] if groups else []
    for block in subject.point.blocks("final_size", *groups, *others):
        final = block["final_size"]
        sound = (final >= population.initial_infectious - slack) & (final <= size + slack)
        if groups:
            susceptible, counts = block["susceptible"], np.stack([block[name] for name in groups])
            sound &= (counts >= 0).all(axis=(0, 2))
            sound &= (np.abs(counts.sum(axis=0) - size) <= slack).all(axis=1)
            sound &= (np.diff(susceptible) <= slack).all(axis=1)
            sound &= (np.diff(block["recovered"]) >= -slack).all(axis=1)
            sound &= susceptible[:, -1] + final >= size - slack
            sound &= block["infectious"].max(axis=1) <= block["peak_infectious"] + slack
            sound &= (np.isfinite(block["progress"]) & (block["progress"] >= 0)).all(axis=1)
            sound &= (np.isfinite(block["mean_susceptibility"]) | (susceptible == 0)).all(axis=1)
            if result.stochastic:
                over = counts[1:-1, :, -1].sum(axis=0) == 0
                sound &= ~over | (susceptible[:, -1] + final == size)
        wrong += int((~sound).sum())
    return within("replicates that lose or invent people", wrong, 0, 0)
