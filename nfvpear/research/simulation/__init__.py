"""Runs the real control loop on a model of the network, in simulated time. See docs/simulation.md."""
