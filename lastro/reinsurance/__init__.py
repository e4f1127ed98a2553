"""What treaties pay, for every calculation that needs it.

`terms` describes a treaty, `programme` puts treaties in their order of inuring, and `review` finds what
cannot be settled. `settlement` settles a sequence of losses, and `years` the totals of simulated years.
"""
