"""Power by simulation: seeds, blocks, threads and summaries of the replicates."""
