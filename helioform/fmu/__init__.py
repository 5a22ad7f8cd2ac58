"""Export as FMU or Modelica, and co-simulation. Internal: use the functions that `helioform` exports."""
