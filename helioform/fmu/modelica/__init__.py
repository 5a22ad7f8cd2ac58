"""The flat model as Modelica."""

from helioform.fmu.modelica.model import modelica_for

__all__ = ["modelica_for"]
