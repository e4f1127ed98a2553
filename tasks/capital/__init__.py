"""From a valuation to the risk margin, the SCR, the MCR, own funds and the ratios."""
