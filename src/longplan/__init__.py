"""Sample size and power for longitudinal studies."""
