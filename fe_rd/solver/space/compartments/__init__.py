"""Species in regions, on membranes and on both sides of interfaces, and domains that deform, on one set of nodes.

A state keeps a value for each node in each row. A species' row is 0 where it does not live, and a species that jumps
has a row for each side. So all exchange is between the values at one node, and is as implicit as a reaction.

`partition` labels the cells, `division` makes the places in which one set of equations holds, `sources` lists what
acts in each, `rewriting` writes that for the rows, and `assembly` gives it its arrays. `blocks` is for the output.
"""
