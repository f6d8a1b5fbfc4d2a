"""The flow diagram: flows read from the equations, boxes placed on a grid, and arrows drawn between them."""
