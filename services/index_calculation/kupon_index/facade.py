"""The only module of index calculation that other packages may import. `make lint` checks this."""

from kupon_index import formulas
from kupon_index.core import CORE, core_for_families, release_of
from kupon_index.formulas import dirty_value, sums_of
from kupon_index.holds import HeldError
from kupon_index.intraday import running_values
from kupon_index.lines import book, money_of
from kupon_index.state import Chain, IndexState, Release
