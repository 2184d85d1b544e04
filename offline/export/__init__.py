"""Channels as HDF5 data sets. docs/export.md defines the format."""

from fadeline.offline.export.sionna import SionnaExamples

__all__ = ["SionnaExamples"]
