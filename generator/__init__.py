"""From SymPy expressions to compiled kernels. Installed as ``spinorbit.generator``.

Nothing here imports the rest of spinorbit, so that ``setup.py`` can run it first.
``catalogue``, ``syntax``, ``fingerprint``, ``compiler`` and ``cache`` load no SymPy.
"""
