"""The one way in for files: reads them as users have them, and checks them whole before any is recorded."""

from kupon_intake.delivery import Delivery, FileReport, PublishedValue, SetAside, TableReport, read
from kupon_intake.options import BOARDS, Limits, Options
from kupon_intake.problems import BadInputError, Problem

__all__ = [
    "BOARDS",
    "BadInputError",
    "Delivery",
    "FileReport",
    "Limits",
    "Options",
    "Problem",
    "PublishedValue",
    "SetAside",
    "TableReport",
    "read",
]
