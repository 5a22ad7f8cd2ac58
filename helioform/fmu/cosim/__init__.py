"""The co-simulation master. This file imports nothing, so that the process of an FMU starts fast."""
