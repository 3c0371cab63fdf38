"""From debiased reports to figures with intervals. Free of scipy, since the SDK loads the kinds."""
