"""The only module of base management that other packages may import. `make lint` checks this."""

from kupon_base import proforma
from kupon_base.amending import ACTS
from kupon_base.back_calculation import BackCalculation
from kupon_base.changes import change
from kupon_base.core import CORE
from kupon_base.forming import claims, screening_of
from kupon_base.grounds import Watch, causes_in_facts, causes_in_prices
from kupon_base.judgements import LIMITS, leavers_of
from kupon_base.proposals import work_out
from kupon_base.reopening import first_bonds
from kupon_base.screens import judge
from kupon_base.state import WHOLE_BASES, BaseState, Formed
from kupon_base.succession import as_reached, base_on, outlook, plan_for
from kupon_base.supplies import check_supply, supply_key
from kupon_base.timetable import slots_around
from kupon_base.valuing import Valuation, holdings_of
