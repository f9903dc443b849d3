"""The former name of burnthrough.inspection.diagnosis."""

from burnthrough.inspection.diagnosis import misreadings

__all__ = ["misreadings"]
