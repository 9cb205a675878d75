"""fe_rd beside its peers: `python -m benchmarks`. docs/benchmarks.md has the methods.

cases/ has a file for each case, peers/ the codes that fe_rd is set against, and harness/ the timing and the table.
The scripts beside this file are extras, which run only when named.
"""
