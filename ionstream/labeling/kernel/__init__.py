"""The compiled labeler. docs/reference/method.md explains its steps.

The files, from the way in down to the arithmetic:

    batch.py         the compiled entry: peaks in, text out
    spectrum.py      one spectrum: fit, measure, search
    blocks.py        screen the ions, and split them into independent blocks
    extents.py       the least and greatest quantity of each ion and group, by pushing it
    quick_push.py    a push on the sparse tableau of sparse.py
    careful_push.py  a push on the dense tableau, when the quick one gives up
    simplex.py       the dual simplex method
    tableau.py       the dense tableau

The letters are those of the mass spectrum labeling report: the columns of `A` are the signatures, `b` is the
spectrum, and `x` holds the ions' quantities. The residual of `x` is `|Ax - b|` in L1.

Four pairs of words, here and in search/:

    least, greatest  the extremes of a quantity over all fits within the bound: a record's `min` and `max`
                     (a block's `least` is its least residual)
    low, high        the numbers of the first and the last range between thresholds that an ion can be in
    lower, upper     the bounds that a variable is held to in the program now being solved
    floor, ceiling   the slopes of the objective between which a column is best left where it is
"""
