"""Pricing a fixed stock: Gao, Iyer and Topaloglu's examples, with the data of Figures 1 to 3."""

import numpy as np

import gamekit as gk


def show_replies(title, game, prices):
    """The firms are symmetric, so one column gives both curves of a figure."""
    print(f"\n{title}\nrival's first price  best first price")
    for rival, best in zip(prices, game.best_first_price(0, prices), strict=True):
        print(f"{rival:19.3f}  {best:16.5f}")


scarce = gk.InventoryGame(
    intercepts=4, own_slopes=[4, 2], cross_slopes=[3.2, 1], inventories=[3, 3]
)
ample = gk.InventoryGame(intercepts=4, own_slopes=[5, 2], cross_slopes=[0.1, 1], inventories=[5, 5])

committed = gk.solve(scarce)
print("Without recourse:", committed)
print(
    "No price is further from the equilibrium than {distance:.1e}.".format(
        **committed.equilibrium.details
    )
)

overselling = scarce.with_recourse(oversell=True)
show_replies(
    "Figure 1: the reply jumps, so the curves never meet.", overselling, np.linspace(1.5, 3, 16)
)
print(gk.solve(overselling))

print("\nFigure 2: revenue against a first price of 2.2 has two peaks.\nfirst price  revenue")
for price in np.sort([*np.linspace(1, 2.75, 15), 1.38, 2.4375]):
    print(f"{price:11.4f}  {overselling.revenue(0, price, 2.2):7.4f}")

print("\nIf firms cannot sell more than they hold:", gk.solve(scarce.with_recourse()))

repricing = ample.with_recourse(oversell=True)
show_replies("Figure 3: the curves meet twice.", repricing, np.linspace(0.25, 0.5, 11))
print(gk.solve(repricing, find="all"))

print("\nThe approximate equilibrium, as the same total influence is spread over more firms:")
print("firms  Theorem 2's limit  largest gain found  revenue of a firm")
for firms in (2, 5, 10, 20):
    game = gk.InventoryGame(
        [4, 6, 5], 2, np.array([1.0, 0.2, 0.6]) / (firms - 1), np.full(firms, 5)
    )
    policy = game.approximate_equilibrium()
    gain, revenue = policy.largest_gain().gain, policy.simulate().revenues[0]
    print(f"{firms:5}  {policy.epsilon:17.4g}  {gain:18.4g}  {revenue:17.4g}")
