"""The compiler's second stage: from flat equations to a DAE that can be integrated."""

from helioform.solvers.analysis.assemble import analyse

__all__ = ["analyse"]
