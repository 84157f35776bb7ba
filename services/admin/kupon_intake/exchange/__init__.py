"""The exchange's tables (ISS) and the central bank's ratings register, joined into facts and prices."""
