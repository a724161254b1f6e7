"""Power by formula: information, degrees of freedom, power functions and solving."""
