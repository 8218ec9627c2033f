"""The types of a summary's keys, as far as they are read back. mypy checks the reads, and `checking` a file.

`parts` has what analyses share, and `analyses` what each adds. A key that a release lacks is NotRequired.
"""
