"""Case files: a model with its parameters and weather, or a system made of parts, in TOML."""

from helioform.models.cases.reading import load_case, parse_case
from helioform.models.cases.writing import case_text, save_case

__all__ = ["case_text", "load_case", "parse_case", "save_case"]
