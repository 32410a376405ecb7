"""Checked equilibria, and bounds over all of them, for the games that firms play in markets."""

from gamekit import plots
from gamekit.analysis.comparison import Comparison, compare
from gamekit.analysis.fresh_draws import epsilon_on_fresh_draws
from gamekit.analysis.merger.calibration import calibrate
from gamekit.analysis.merger.measures import (
    compensating_cost_savings,
    diversion_ratios,
    elasticities,
    hhi,
    pass_through,
    upward_pricing_pressure,
)
from gamekit.analysis.merger.ownership import divest
from gamekit.analysis.merger.report import MergerReport
from gamekit.analysis.merger.simulation import simulate_merger
from gamekit.analysis.sweeps import sweep
from gamekit.demand.budget_logit import BudgetLogit
from gamekit.demand.linear import Linear
from gamekit.demand.logit import Logit
from gamekit.demand.mixed_logit import MixedLogit
from gamekit.demand.nested_logit import NestedLogit
from gamekit.demand.segmented import SegmentedDemand
from gamekit.demand.simulated import SimulatedChoice
from gamekit.engine.bounding import bound
from gamekit.engine.checking import check
from gamekit.engine.registry import solvers
from gamekit.engine.results import Bounds, Check, Deviation, Equilibrium, Result
from gamekit.engine.search import Search
from gamekit.engine.solver import Candidate, Solver
from gamekit.engine.solving import solve
from gamekit.errors import (
    GamekitError,
    GamekitWarning,
    InfeasibleError,
    InputError,
    ModelError,
    MultipleEquilibriaError,
    NoEquilibriumError,
    NoSolverError,
    UnboundedPayoffError,
    UnknownNameError,
    UntraceableError,
)
from gamekit.games.auction import AuctionGame
from gamekit.games.capacity import CapacityCost, CapacityGame, CappedCost, LinearCost
from gamekit.games.cournot import CournotGame
from gamekit.games.design import DesignGame, Technology
from gamekit.games.entry import EntryGame
from gamekit.games.inventory import InventoryGame
from gamekit.games.markov import (
    AboveCostOnPlateau,
    LearningGame,
    MarkovGame,
    MonotoneValues,
    NearLowestStart,
    PositivePrize,
)
from gamekit.games.pricing import PricingGame
from gamekit.games.service import ServiceGame, ServiceLevel
from gamekit.io.game_files import read_game
from gamekit.io.products import read_products
from gamekit.io.pyblp_import import from_pyblp
from gamekit.io.saved import load, save
from gamekit.model import (
    Continuous,
    Demand,
    Discrete,
    EquilibriumCondition,
    FirstOrder,
    Game,
    Interval,
    NoProfitableDeviation,
    Player,
    Profile,
    Reply,
    SecondOrder,
)

__version__ = "0.1.0"

__all__ = [
    "AboveCostOnPlateau",
    "AuctionGame",
    "Bounds",
    "BudgetLogit",
    "Candidate",
    "CapacityCost",
    "CapacityGame",
    "CappedCost",
    "Check",
    "Comparison",
    "Continuous",
    "CournotGame",
    "Demand",
    "DesignGame",
    "Deviation",
    "Discrete",
    "EntryGame",
    "Equilibrium",
    "EquilibriumCondition",
    "FirstOrder",
    "Game",
    "GamekitError",
    "GamekitWarning",
    "InfeasibleError",
    "InputError",
    "Interval",
    "InventoryGame",
    "LearningGame",
    "Linear",
    "LinearCost",
    "Logit",
    "MarkovGame",
    "MergerReport",
    "MixedLogit",
    "ModelError",
    "MonotoneValues",
    "MultipleEquilibriaError",
    "NearLowestStart",
    "NestedLogit",
    "NoEquilibriumError",
    "NoProfitableDeviation",
    "NoSolverError",
    "Player",
    "PositivePrize",
    "PricingGame",
    "Profile",
    "Reply",
    "Result",
    "Search",
    "SecondOrder",
    "SegmentedDemand",
    "ServiceGame",
    "ServiceLevel",
    "SimulatedChoice",
    "Solver",
    "Technology",
    "UnboundedPayoffError",
    "UnknownNameError",
    "UntraceableError",
    "bound",
    "calibrate",
    "check",
    "compare",
    "compensating_cost_savings",
    "diversion_ratios",
    "divest",
    "elasticities",
    "epsilon_on_fresh_draws",
    "from_pyblp",
    "hhi",
    "load",
    "pass_through",
    "plots",
    "read_game",
    "read_products",
    "save",
    "simulate_merger",
    "solve",
    "solvers",
    "sweep",
    "upward_pricing_pressure",
]
