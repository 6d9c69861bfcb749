"""The kinds of players. Each public class holds a set of players, which does its work.

    public class   its set       in
    Players        BoxSet        `players`
    Storage        StorageSet    `storage`
    Fleet          StaySet       `fleet`, `stays`
    Distributed    ClusterSet    `distributed`, `cluster`

The first three sets are `Blocked`: they store their players in the blocks that the kernels of
`fastagg_kernels.response` read, and answer prices by calling those. A kind that only lists its
cells needs no set of its own: it is a subclass of `_model.kind.Kind`.
"""
