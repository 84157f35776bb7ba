"""How a published value came about: its formula, its bonds, their deals, and who decided what."""
