"""Where a scenario's values came from: the tables that it read, and what was settled."""

from ..base.errors import listing, printable
from ..distributions.measured import account
from ..model.run import uses_bins
from .options.groups import contact_matrix
from .scenario import Scenario, measured, unstated

_MOST_NAMED = 120  # groups, so that every single year of age is


def accounts(scenario: Scenario) -> list[str]:
    """Describe each table that was read, for the user to hold against what they meant."""
    sentences = [f"{name}: {account(trait)}." for name, trait in measured(scenario).items()]
    if (draws := scenario.draws) and draws.file:
        spans = (f"{key} from {x.min():.4g} to {x.max():.4g}" for key, x in draws.values.items())
        sentences.append(f"Draws: {len(draws.numbers):,} rows, with {listing(spans, 'and')}.")
    if (groups := scenario.groups) and (
        (matrix := contact_matrix(groups, scenario.population.size)) or groups.files
    ):
        pairs = zip(groups.names, groups.sizes.tolist(), strict=True)
        each = (f"{name} ({float(f'{size:.10g}'):,.12g})" for name, size in pairs)
        sentences.append(
            f"Groups: {len(groups.names):,}, which are {listing(each, 'and', _MOST_NAMED)}."
        )
        if matrix:
            sentences[-1] += (
                f" The contact matrix has an imbalance of {matrix.imbalance:.3f} with its rows as "
                f"{groups.rows}, and of {matrix.other_imbalance:.3f} the other way round."
            )
    return list(map(printable, sentences))


def choices(scenario: Scenario, is_planned: bool) -> list[str]:
    """Say in one sentence what has been settled, if anything has. A plan adds the keys of [run]."""
    run, phrases = scenario.run, []
    varied = {*scenario.sweep, *(scenario.draws.values if scenario.draws else ())}
    is_used = {"run.binning": uses_bins(run), "run.points": run.t_end is not None}
    for key in unstated(scenario):
        name, _, field = key.partition(".")
        if key in varied or not field or (name == "run" and not is_planned):
            continue
        if is_used.get(key, True):
            value = getattr(getattr(scenario, name), field)
            phrases.append(
                f'{key} = "{value}"' if isinstance(value, str) else f"{key} = {value:.12g}"
            )
    return [f"Chosen, as the scenario does not say: {listing(phrases, 'and')}."] if phrases else []
