"""Checks that packets arrive: compares the counters along each route, and probes hosts and switches."""
