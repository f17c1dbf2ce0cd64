"""The labels of the figures."""

from sqens_hpc.report.wording import wording_of as labels_of

__all__ = ["labels_of"]
