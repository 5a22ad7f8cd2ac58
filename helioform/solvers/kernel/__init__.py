"""The native kernel: its generator, C runtime and build cache."""
