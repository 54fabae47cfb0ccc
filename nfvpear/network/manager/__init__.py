"""`ryu-manager`, which os-ken leaves out."""
