"""The planned analysis as an R script, which reads what `longplan simulate --data` writes."""
