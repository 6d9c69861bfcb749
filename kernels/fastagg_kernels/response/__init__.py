"""The best response of players to prices, with its derivatives.

A player faces a price and a slope in each slot. The slope is the tariff's for a Nash player, and
zero for a Wardrop player. Within its own set of powers x, it minimises

    sum_t  price_t x_t + slope_t x_t^2 / 2 + weight (x_t - preferred_t)^2

A *pass* asks every player once. It returns their load, their *value*, which is the sum of those
minima without the term in the price, and the Jacobians

    H = -d load / d price        G = -d load / d slope

A *cell* is one player in one slot. It is *free* if its power is at neither bound. The *inverse
curvature* of a cell is d = 1 / (2 weight + slope): by so much a free power falls if its price
rises by one. There are four passes:

                       a player in each lane;       one player at a time;
                       H and G are T x T arrays     H and G are `groups`
    a box with a sum   `dense_pass`, `projection`   `sparse_pass`, `strip_projection`
    storage            `storage_pass`, `storage`    `battery_pass`, `battery`

Only the right column takes losses, players who may go short, and prices that differ by node.
Read `layout` first: it says where the players' numbers lie.
"""
