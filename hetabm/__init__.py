"""Epidemics in which every person has their own susceptibility.

The names in `__all__` are the public interface; modules and names with an underscore are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import plot
    from .analysis.cases import cases
    from .analysis.convergence import converge
    from .analysis.convergence.answer import Convergence
    from .analysis.export import export
    from .analysis.reproduction import reproduction_number
    from .analysis.sculpting import sculpt
    from .analysis.sculpting.answer import Sculpting
    from .analysis.summary import summarise
    from .analysis.summary.answer import Summary
    from .analysis.theory import Theory, theory
    from .distributions import (
        Beta,
        Discrete,
        Distribution,
        Empirical,
        Exponential,
        Gamma,
        Homogeneous,
        Lognormal,
    )
    from .errors import InputError, InputWarning, ResultWarning, RunError
    from .fitting.answers import DoseFit, JointFit, OutbreakFit
    from .fitting.doses import fit_doses
    from .fitting.outbreaks import fit_outbreak, fit_outbreaks
    from .results.loading import load
    from .running.simulate import simulate
    from .scenario import Scenario
    from .validation.answer import Validation
    from .validation.verdicts import validate

__version__ = "0.4.0"

__all__ = [
    "Beta",
    "Convergence",
    "Discrete",
    "Distribution",
    "DoseFit",
    "Empirical",
    "Exponential",
    "Gamma",
    "Homogeneous",
    "InputError",
    "InputWarning",
    "JointFit",
    "Lognormal",
    "OutbreakFit",
    "ResultWarning",
    "RunError",
    "Scenario",
    "Sculpting",
    "Summary",
    "Theory",
    "Validation",
    "cases",
    "converge",
    "export",
    "fit_doses",
    "fit_outbreak",
    "fit_outbreaks",
    "load",
    "plot",
    "reproduction_number",
    "sculpt",
    "simulate",
    "summarise",
    "theory",
    "validate",
]

# Names are imported when first used, so that `import hetabm` costs nothing.
_HOMES = {
    "Convergence": "analysis.convergence.answer",
    "DoseFit": "fitting.answers",
    "InputError": "errors",
    "InputWarning": "errors",
    "JointFit": "fitting.answers",
    "OutbreakFit": "fitting.answers",
    "ResultWarning": "errors",
    "RunError": "errors",
    "Scenario": "scenario",
    "Sculpting": "analysis.sculpting.answer",
    "Summary": "analysis.summary.answer",
    "Theory": "analysis.theory",
    "Validation": "validation.answer",
    "cases": "analysis.cases",
    "converge": "analysis.convergence",
    "export": "analysis.export",
    "fit_doses": "fitting.doses",
    "fit_outbreak": "fitting.outbreaks",
    "fit_outbreaks": "fitting.outbreaks",
    "load": "results.loading",
    "reproduction_number": "analysis.reproduction",
    "sculpt": "analysis.sculpting",
    "simulate": "running.simulate",
    "summarise": "analysis.summary",
    "theory": "analysis.theory",
    "validate": "validation.verdicts",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'hetabm' has no attribute {name!r}")
    if name == "plot":
        return import_module(".plot", __name__)
    return getattr(import_module(f".{_HOMES.get(name, 'distributions')}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
