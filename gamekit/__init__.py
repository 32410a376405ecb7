"""Checked equilibria, and bounds over all of them, for the games that firms play in markets."""

from importlib import import_module
from typing import Any

_EXPORTS = {
    "gamekit.io.game_files": ["read_game"],
    "gamekit.analysis.merger.simulation": ["simulate_merger"],
    "gamekit.analysis.merger.report": ["MergerReport"],
    "gamekit.analysis.merger.calibration": ["calibrate"],
    "gamekit.analysis.merger.ownership": ["divest"],
    "gamekit.analysis.merger.measures": [
        "compensating_cost_savings",
        "diversion_ratios",
        "elasticities",
        "hhi",
        "pass_through",
        "upward_pricing_pressure",
    ],
    "gamekit.demand.segmented": ["SegmentedDemand"],
    "gamekit.games.service": ["ServiceGame", "ServiceLevel"],
    "gamekit.analysis.fresh_draws": ["epsilon_on_fresh_draws"],
    "gamekit.analysis.comparison": ["Comparison", "compare"],
    "gamekit.analysis.sweeps": ["sweep"],
    "gamekit.demand.budget_logit": ["BudgetLogit"],
    "gamekit.demand.linear": ["Linear"],
    "gamekit.demand.logit": ["Logit"],
    "gamekit.demand.mixed_logit": ["MixedLogit"],
    "gamekit.demand.nested_logit": ["NestedLogit"],
    "gamekit.demand.simulated": ["SimulatedChoice"],
    "gamekit.engine.bounding": ["bound"],
    "gamekit.engine.checking": ["check"],
    "gamekit.engine.registry": ["solvers"],
    "gamekit.engine.results": ["Bounds", "Check", "Deviation", "Equilibrium", "Result"],
    "gamekit.engine.search": ["Search"],
    "gamekit.engine.solver": ["Candidate", "Solver"],
    "gamekit.engine.solving": ["solve"],
    "gamekit.errors": [
        "GamekitError",
        "GamekitWarning",
        "InfeasibleError",
        "InputError",
        "ModelError",
        "MultipleEquilibriaError",
        "NoEquilibriumError",
        "NoSolverError",
        "UnboundedPayoffError",
        "UnknownNameError",
        "UntraceableError",
    ],
    "gamekit.games.auction": ["AuctionGame"],
    "gamekit.games.capacity": ["CapacityCost", "CapacityGame", "CappedCost", "LinearCost"],
    "gamekit.games.cournot": ["CournotGame"],
    "gamekit.games.design": ["DesignGame", "Technology"],
    "gamekit.games.entry": ["EntryGame"],
    "gamekit.games.inventory": ["InventoryGame"],
    "gamekit.games.markov": [
        "LearningGame",
        "MarkovGame",
        "MonotoneValues",
        "AboveCostOnPlateau",
        "PositivePrize",
        "NearLowestStart",
    ],
    "gamekit.games.pricing": ["PricingGame"],
    "gamekit.io.products": ["read_products"],
    "gamekit.io.pyblp_import": ["from_pyblp"],
    "gamekit.io.saved": ["load", "save"],
    "gamekit.model": [
        "Continuous",
        "Demand",
        "Discrete",
        "EquilibriumCondition",
        "FirstOrder",
        "Game",
        "Interval",
        "NoProfitableDeviation",
        "Player",
        "Profile",
        "Reply",
        "SecondOrder",
    ],
}


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'gamekit' has no attribute {name!r}")
