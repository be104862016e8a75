"""The three searches, written once against `oracle.box_excess`, and the joining of blocks' cells into labels."""
