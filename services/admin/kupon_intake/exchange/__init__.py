"""The exchange's own tables (ISS) and the central bank's ratings register, joined into facts and prices."""
