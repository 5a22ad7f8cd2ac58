"""Studies built on many runs, with their plots and reports. Internal: use what `helioform` exports."""
