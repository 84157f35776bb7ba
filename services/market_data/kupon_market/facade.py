"""The only module of market data that other packages may import. `make lint` checks this."""

from kupon_market import deal_history, last_deals
from kupon_market.arrivals import is_still_kept
from kupon_market.clock import SILENCE
from kupon_market.closing import closing_prices
from kupon_market.core import CORE
from kupon_market.counting import DealRule, counted, why_ignored
from kupon_market.day_tape import DayTape, QuoteKey, TapeCommand, command_for, micros_into, rows_of
from kupon_market.deal_tape import BOND, CLASS, PRICE, QUANTITY, TIME, Column
from kupon_market.quotes import middles_in_force, sources_in_force
from kupon_market.state import MarketState
