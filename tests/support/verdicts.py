"""Statistical assertions. Each raises a false alarm with the chance FALSE_ALARM at most."""

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-4


def _limit(comparisons):
    return stats.norm.isf(FALSE_ALARM / (2 * comparisons))


def assert_mean(samples, expected, bias=0.0):
    """Each column's mean is as expected. NaN is left out."""
    samples = np.asarray(samples, dtype=float)
    error = np.nanstd(samples, axis=0, ddof=1) / np.sqrt((~np.isnan(samples)).sum(axis=0))
    gap = np.abs(np.nanmean(samples, axis=0) - expected)
    limit = _limit(np.size(gap)) * error + bias + 1e-9 * np.abs(expected) + 1e-12
    assert np.all(gap <= limit), f"off by {np.max(gap / limit):.2f} times the limit"


def assert_same_mean(first, second, bias=0.0):
    first, second = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    error = np.sqrt(first.var(axis=0) / len(first) + second.var(axis=0) / len(second))
    gap = np.abs(first.mean(axis=0) - second.mean(axis=0))
    limit = _limit(np.size(gap)) * error + bias + 1e-12
    assert np.all(gap <= limit), f"off by {np.max(gap / limit):.2f} times the limit"


def assert_variance(samples, expected, bias=0.0):
    samples = np.asarray(samples, dtype=float)
    assert_mean((samples - samples.mean()) ** 2, expected, bias)


def assert_share(hits, chance, bias=0.0):
    count, total = int(np.sum(hits)), np.size(hits)
    assert count >= stats.binom.ppf(FALSE_ALARM / 2, total, max(chance - bias, 0))
    assert count <= stats.binom.isf(FALSE_ALARM / 2, total, min(chance + bias, 1))


def assert_counts(counts, chances):
    """Pearson's test, with rare cells pooled."""
    expected = np.asarray(chances) / np.sum(chances) * np.sum(counts)
    assert not counts[expected < 1e-9].any()
    common = expected >= 20
    counts, expected = (np.append(x[common], x[~common].sum()) for x in (counts, expected))
    used = expected > 1
    statistic = ((counts - expected)[used] ** 2 / expected[used]).sum()
    assert stats.chi2.sf(statistic, used.sum() - 1) > FALSE_ALARM


def assert_law(values, chances):
    """Whole numbers from 0 up have these chances."""
    assert_counts(np.bincount(values, minlength=len(chances)), chances)


def assert_continuous(values, distribution):
    """In cells that are even in normal score, so that both tails count."""
    ranks = np.concatenate([[0], stats.norm.cdf(np.arange(-5, 5.1, 0.25)), [1]])
    edges, kept = np.unique(distribution.ppf(ranks), return_index=True)
    inner = (edges > 1e-290) & (edges < distribution.support()[1] * (1 - 1e-12))
    inner |= (edges < 0) & np.isfinite(edges)
    cells = np.bincount(np.searchsorted(edges[inner], values.ravel()), minlength=inner.sum() + 1)
    assert_counts(cells, np.diff(ranks[kept][inner], prepend=0, append=1))


def assert_same_law(first, second):
    assert stats.ks_2samp(first, second, method="asymp").pvalue > FALSE_ALARM
