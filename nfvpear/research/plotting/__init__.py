"""Pictures of networks and placements. `layout` needs no matplotlib, and the dashboard uses it too."""
