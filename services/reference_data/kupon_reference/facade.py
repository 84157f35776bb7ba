"""The only module of reference data that other packages may import. `make lint` checks this."""

from kupon_reference.changes import why_guarded
from kupon_reference.core import CORE
from kupon_reference.corrections import last_begun
from kupon_reference.editions import changed_editions
from kupon_reference.integrity import first_fault
from kupon_reference.recording import record
from kupon_reference.shipped import shipped_definitions, shipped_facts
