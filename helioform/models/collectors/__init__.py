"""The library's collectors, and the base classes for your own."""

from helioform.models.collectors.base import MOUNTINGS, Collector, LiquidCollector

__all__ = ["MOUNTINGS", "Collector", "LiquidCollector"]
