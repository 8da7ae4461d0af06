"""Other programs' lists of contingencies, as named cases of a grid's elements."""
