"""`linf` and `trimmed:1` on the kernel. Python shapes each problem; the parts that repeat are compiled on demand."""
