"""Studies without a network: the simulator, the papers' experiments, and plots."""
