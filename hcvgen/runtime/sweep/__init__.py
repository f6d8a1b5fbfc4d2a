"""The forward-backward sweep: fourth order, accelerated, and refining its own grid."""
