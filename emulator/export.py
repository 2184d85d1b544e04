"""`fadeline.offline.export`, under its other public name."""

from fadeline.offline.export import SionnaExamples

__all__ = ["SionnaExamples"]
