"""What today's prices alone say of a merger, for the columns of its report.

The columns are each product's own `elasticity`, its `diversion` to the other merging firms, its
`upward_pricing_pressure` and its `compensating_cost_saving`.
"""

from typing import Any

import numpy as np

from gamekit.analysis.merger import measures
from gamekit.analysis.merger.calibration import Calibration
from gamekit.analysis.merger.closed_forms import Portfolios
from gamekit.analysis.merger.deal import Deal
from gamekit.games.pricing import PricingGame
from gamekit.model import Array

SCREENS = ("elasticity", "diversion", "upward_pricing_pressure", "compensating_cost_saving")


def of_game(before: PricingGame, after: PricingGame, prices: Array, deal: Deal) -> dict[str, Any]:
    """The columns for any one market, from matrices of derivatives."""
    party = np.array(
        [deal.firms.index(firm) if firm in deal.firms else -1 for firm in before.owners]
    )
    partners = (party[:, None] != party) & (party[:, None] >= 0) & (party >= 0)
    columns = (
        measures.elasticities(before, prices).diagonal(),
        (measures.diversion_ratios(before, prices) * partners).sum(axis=1),
        measures.upward_pricing_pressure(before, after, prices),
        measures.compensating_cost_savings(before, after, prices),
    )
    return dict(zip(SCREENS, columns, strict=True))


def of_table(fitted: Calibration, deal: Deal) -> dict[str, Any]:
    """The same for all of a calibrated table's markets, in time linear in its rows."""
    table, rho = fitted.table, fitted.correlation
    alphas, margins = fitted.sensitivities[table.markets], table.prices - fitted.costs
    old = Portfolios(table, table.firms)
    new = Portfolios(table, deal.owners_after(table.products, table.firms))
    parties = Portfolios(table, [deal.firms[0] if f in deal.firms else f for f in table.firms])
    columns = (
        -alphas * table.prices * old.own_response(rho),
        parties.recaptured(1.0, rho) - old.recaptured(1.0, rho),
        new.recaptured(margins, rho) - old.recaptured(margins, rho),
        (new.markups(rho) - old.markups(rho)) / alphas,
    )
    return dict(zip(SCREENS, columns, strict=True))
