"""All that other packages may import of reference data. `make lint` holds them to it."""

from kupon_reference.core import CORE
from kupon_reference.corrections import last_begun
from kupon_reference.integrity import first_fault
from kupon_reference.shipped import shipped_definitions, shipped_facts
