"""The wiring: which core each service runs."""

from typing import Any

import kupon_base.core
import kupon_index.core
import kupon_market.core
import kupon_reference.core
from kupon_contracts.core import Core
from kupon_log.writers import Writer


def core_for(writer: Writer) -> Core[Any]:
    if writer.service == "index":
        return kupon_index.core.core(only=writer.only, besides=writer.besides)
    cores: tuple[Core[Any], ...] = (kupon_reference.core.CORE, kupon_market.core.CORE, kupon_base.core.CORE)
    return next(core for core in cores if core.name == writer.service)
