"""The Newton sweep, for constraints, bang-bang and singular controls, stiffness, and whatever defeats the plain sweep.

Controls are linear within a step and may jump between steps; states follow by Radau collocation. The backward pass
carries the adjoints and their Riccati matrix, and the forward pass applies the resulting feedback. Bounds and
constraints enter through a barrier that shrinks to nothing.
"""
