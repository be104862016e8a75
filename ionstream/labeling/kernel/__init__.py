"""The compiled labeler. docs/method.md explains its steps; batch.py is the way in.

The paper's letters: the columns of `A` are the signatures, `b` is the spectrum, and `x` holds the ions' quantities.
The residual of `x` is `|Ax - b|` in L1.
"""
