"""Reads users' files in whatever format they come, and checks all of them before any is recorded."""

from kupon_intake.delivery import Delivery
from kupon_intake.options import Limits, Options
from kupon_intake.problems import BadInputError, Problem
from kupon_intake.reading import read

__all__ = ["BadInputError", "Delivery", "Limits", "Options", "Problem", "read"]
