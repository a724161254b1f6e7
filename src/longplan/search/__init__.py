"""Best designs, comparisons, sensitivity and assurance, all by formula."""
