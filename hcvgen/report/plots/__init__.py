"""Results as matplotlib figures. Nothing here imports sympy or pyplot, so no window or global style is touched."""
