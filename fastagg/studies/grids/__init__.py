"""Reads grids from plain tables and from pandapower nets.

A net has *buses*, joined by *branches*: lines, transformers and switches. A `Grid` is a tree of
*nodes*, each with one branch from its parent. A *link* is a branch of the net that joins a node to
its parent, and parallel links make up one branch of the `Grid`. `net.from_net` gets from the net to
the `Grid`:

1. `branches` and `transformers` model each branch as a two-port.
2. `switching` applies the switches, and `tree` merges joined buses into nodes and roots the tree.
3. `circuit` merges the parallel branches into each node.
4. `loads` and `profiles` put the loads and generators on the nodes.

Impedances and admittances are per unit of 1 kVA and of their bus's rated voltage. So a power per
unit is in kVA, and a current per unit is the kVA that it carries at the rated voltage.
"""
