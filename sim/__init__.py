"""The Monte Carlo engine: any model, all cores, honest intervals, and files that resume."""

from .crossings import crossing, gain
from .engine import interrupted, run
from .figures import Look
from .figures import save as save_figure
from .intervals import Estimate
from .merging import merge
from .model import Model
from .outcome import Fraction, Outcome, Ratio
from .parameters import parameter
from .plots import plot
from .plugins import load_plugin, register
from .reading import read
from .results import Results
from .targets import RequiredSnr, required_snr

__all__ = [
    "Estimate",
    "Fraction",
    "Look",
    "Model",
    "Outcome",
    "Ratio",
    "RequiredSnr",
    "Results",
    "crossing",
    "gain",
    "interrupted",
    "load_plugin",
    "merge",
    "parameter",
    "plot",
    "read",
    "register",
    "required_snr",
    "run",
    "save_figure",
]
