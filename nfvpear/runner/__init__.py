"""A runner of the Click configuration language, for N-PoPs that have no real `click`.

The platform uploads this folder alone, under another name: use only the standard library of
Python 3.9 and relative imports.
"""

NAME = "nfvpear-runner"
