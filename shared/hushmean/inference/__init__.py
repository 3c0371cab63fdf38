"""From debiased reports to figures with intervals.

The SDK loads the kinds, so the fits that need scipy reach them through a `Reading`.
"""
