"""Which core each service runs. The running stack and the audit share this one wiring."""

from typing import Any

from kupon_base.facade import CORE as BASE
from kupon_contracts.core import Core
from kupon_index.facade import CORE as INDEX
from kupon_index.facade import core_for_families
from kupon_log.writers import Writer
from kupon_market.facade import CORE as MARKET
from kupon_reference.facade import CORE as REFERENCE

CORES: dict[str, Core[Any]] = {core.name: core for core in (REFERENCE, MARKET, BASE, INDEX)}


def core_for(writer: Writer) -> Core[Any]:
    if writer == Writer(writer.service):
        return CORES[writer.service]
    return core_for_families(only=writer.only, besides=writer.besides)
