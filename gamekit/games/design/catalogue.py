"""A technology as functions of one flat vector, with its mistakes named."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from gamekit.engine.display import brief
from gamekit.errors import InputError, ModelError
from gamekit.games.design.technology import Technology
from gamekit.model import Array, Continuous, as_parameter
from gamekit.model.evaluation import call, flatten


class Catalogue:
    """The designs of a technology, for `count` products with `width` attributes each.

    A design is a vector of the entries whose limits differ. Its `outputs` are the features (the
    attributes row by row, then the costs), the equalities and the inequalities.

    Attributes:
        low, high: The limits of that vector.
        probes: Seeded designs within the limits at which every output is finite.
        middle: The middle of the limits, unless an output is not finite there.
        features, equalities, inequalities: The stretches of the outputs.
    """

    def __init__(self, technology: Technology, count: int, width: int) -> None:
        self.technology, self.count, self.width = technology, count, width
        self.decisions = _decisions_of(technology)
        limits = self.decisions.values()
        self._fixed = np.concatenate([each.low.ravel() for each in limits])
        high = np.concatenate([each.high.ravel() for each in limits])
        self._free = np.flatnonzero(self._fixed < high)
        self.low, self.high = self._fixed[self._free], high[self._free]
        fractions = np.random.default_rng(0).uniform(0.02, 0.98, (12, self.low.size))
        fractions[:3] = np.array([0.5, 0.02, 0.98])[:, None]
        designs = self.low + fractions * (self.high - self.low)
        self._check_shapes(self.unpack(designs[0]))
        start = count * (width + 1)
        middle = start + self.constraints("equalities", self.unpack(designs[0])).size
        self.features, self.equalities = slice(0, start), slice(start, middle)
        self.inequalities = slice(middle, None)
        outputs = [self.outputs(each) for each in designs]
        for design, values in zip(designs, outputs, strict=True):
            self.refuse_nan(design, values)
        defined = [np.isfinite(each).all() for each in outputs]
        self.probes = list(designs[defined][::-1][:3]) or [designs[0]]
        self.middle = designs[np.argmax(defined)]
        never = np.flatnonzero(~np.isfinite(outputs).any(axis=0))
        if never.size:
            raise self.undefined(never[0], designs[0], outputs[0])

    def unpack(self, vector: Any) -> dict[str, Any]:
        """The design by decision name, from a numeric or traced vector."""
        if self._free.size < self._fixed.size:
            order = np.arange(self._fixed.size)
            order[self._free] = self._fixed.size + np.arange(self._free.size)
            vector = np.concatenate([self._fixed, vector])[order]
        design, start = {}, 0
        for name, decision in self.decisions.items():
            part = vector[start : start + decision.low.size]
            design[name] = part.reshape(decision.shape).copy() if decision.shape else part[0]
            start += decision.low.size
        return design

    def pack(self, point: Mapping[str, Any]) -> Array:
        """The design in `point` as a vector within the limits."""
        entries = np.concatenate([np.ravel(point[name]) for name in self.decisions])
        return np.asarray(np.clip(entries[self._free], self.low, self.high), dtype=float)

    def read(self, point: Mapping[str, Any]) -> dict[str, Array]:
        """A caller's design, with each decision as an array of its own shape."""
        design = {}
        for name, decision in self.decisions.items():
            if not isinstance(point, Mapping) or name not in point:
                raise InputError(
                    f"The design must map {name!r} to a value, as the technology does."
                )
            value = as_parameter(point[name], name)
            if value.ndim and value.size != decision.low.size:
                raise InputError(f"{name} must have shape {decision.shape}, not {value.shape}.")
            design[name] = np.resize(value, decision.shape)
        return design

    def outputs(self, vector: Any) -> Any:
        """The features, the equalities and the inequalities, joined."""
        design = self.unpack(vector)
        parts = [self.constraints(kind, design) for kind in ("equalities", "inequalities")]
        return np.concatenate([self._call("attributes", design), self.costs(design), *parts])

    def attributes(self, design: Mapping[str, Any]) -> Any:
        """``[product, attribute]``."""
        return self._call("attributes", design).reshape(self.count, self.width)

    def costs(self, design: Mapping[str, Any]) -> Any:
        """One for each product."""
        return self._call("costs", design) * np.ones(self.count)

    def constraints(self, kind: str, design: Mapping[str, Any]) -> Any:
        """The "equalities" or the "inequalities", as one vector."""
        return self._call(kind, design)

    def describe(self, output: int) -> str:
        """Name an entry of the outputs for a message."""
        costs = self.count * self.width
        if output < costs:
            return "{}[{}, {}]".format(self._where("attributes"), *divmod(output, self.width))
        if output < self.equalities.start:
            return f"{self._where('costs')}[{output - costs}]"
        kind = "equalities" if output < self.equalities.stop else "inequalities"
        return f"{self._where(kind)}[{output - getattr(self, kind).start}]"

    def show(self, vector: Array) -> str:
        """A design on one line."""
        return ", ".join(f"{name} = {brief(value)}" for name, value in self.unpack(vector).items())

    def refuse_nan(self, vector: Array, outputs: Array) -> None:
        """Raise if a feature is NaN at a design that the constraints allow."""
        missing = np.flatnonzero(np.isnan(outputs[self.features]))
        if missing.size and (
            (np.abs(outputs[self.equalities]) <= 1e-9).all()
            and (outputs[self.inequalities] > 1e-9).all()
        ):
            raise self.undefined(missing[0], vector, outputs)

    def undefined(self, output: int, vector: Array, outputs: Array) -> ModelError:
        """The error for an output that is not a number."""
        value = "NaN" if np.isnan(outputs[output]) else "infinite"
        return ModelError(
            f"{self.describe(output)} is {value} at {self.show(vector)}. Correct the formula, or "
            "narrow the limits in decisions() to where it is defined."
        )

    def _where(self, method: str) -> str:
        return f"{type(self.technology).__name__}.{method}()"

    def _raw(self, method: str, design: Mapping[str, Any]) -> Any:
        fresh = {name: value.copy() for name, value in design.items()}  # users may write into it
        return call(self._where(method), getattr(self.technology, method), fresh)

    def _call(self, method: str, design: Mapping[str, Any]) -> Any:
        return flatten(self._raw(method, design), self._where(method))

    def _check_shapes(self, design: Mapping[str, Any]) -> None:
        wanted = (self.count, self.width)
        try:
            shape = np.shape(attributes := self._raw("attributes", design))
        except ValueError as error:
            if "inhomogeneous" not in str(error):
                raise
            raise ModelError(f"The rows of {self._where('attributes')} differ in length.") from None
        flatten(attributes, self._where("attributes"))
        flat = len(shape) < 2 and 1 in wanted and np.prod(shape) == max(wanted)
        if shape != wanted and not flat:
            raise InputError(
                f"{self._where('attributes')} must be [product, attribute] with shape {wanted}, "
                f"since the firm has {self.count} product(s) and tastes has {self.width} "
                f"column(s), but its shape is {shape}."
            )
        if (size := self._call("costs", design).size) not in (1, self.count):
            raise InputError(
                f"{self._where('costs')} must give one cost for each of the firm's {self.count} "
                f"product(s), but it gave {size}."
            )
        for kind in ("equalities", "inequalities"):
            values = self._raw(kind, design)
            listed = values if isinstance(values, list | tuple) else [values]
            if any(getattr(each, "dtype", type(each)) == np.dtype(bool) for each in listed):
                raise ModelError(
                    f"{self._where(kind)} returned True or False. Return the slack instead: "
                    "`limit - value` for `value <= limit`."
                )


def _decisions_of(technology: Technology) -> dict[str, Continuous]:
    if not isinstance(technology, Technology):
        raise InputError(
            f"technology must be an instance of a gamekit.Technology subclass, not {technology!r}."
        )
    where = f"{type(technology).__name__}.decisions()"
    decisions = call(where, technology.decisions)
    if not isinstance(decisions, Mapping) or not decisions:
        raise ModelError(f"{where} must map names to gamekit.Continuous, not {decisions!r}.")
    for name, decision in decisions.items():
        if not isinstance(decision, Continuous):
            raise ModelError(
                f"{where} must give gamekit.Continuous decisions, but {name!r} is {decision!r}. "
                "For a discrete choice, solve one game for each of its values."
            )
        if name == "price":
            raise ModelError(f"{where} names a decision 'price', which the market sets. Rename it.")
        if not np.isfinite([decision.low, decision.high]).all():
            raise ModelError(
                f"The design variable {name!r} in {where} has an infinite limit. Give finite "
                "limits: without them a best design need not exist."
            )
    return dict(decisions)
