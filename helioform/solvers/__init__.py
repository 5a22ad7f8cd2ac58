"""How models are solved. Internal: use the functions that `helioform` exports."""
