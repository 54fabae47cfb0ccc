"""Runs independent jobs on all cores or on a cluster, and keeps their results until all are done."""
