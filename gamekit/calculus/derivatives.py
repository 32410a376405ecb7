"""Exact derivatives of traced expressions, and their fast evaluation."""

from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from gamekit.calculus.array import Traced
from gamekit.calculus.smooth import Smooth
from gamekit.model import Array

# Beyond this many entries, a Jacobian that is mostly full is cheaper by numeric forward sweeps
# than as an expression, which would hold several nodes for each entry.
_LARGE = 20_000


def gradient(scalar: Traced, wrt: Traced) -> Traced:
    """The derivative of one expression in each of the symbols `wrt`."""
    if not wrt.size:
        return wrt
    return Traced(ca.densify(ca.gradient(scalar.column, wrt.column)), wrt.shape)


def jacobian(outputs: Traced, wrt: Traced) -> Traced:
    """The derivative of each output in each symbol, of shape ``outputs.shape + wrt.shape``."""
    matrix = ca.densify(ca.jacobian(outputs.column, wrt.column))
    return Traced(ca.vec(matrix.T), outputs.shape + wrt.shape)


def shared(expressions: Traced) -> Traced:
    """The same expressions, with each repeated subexpression held once."""
    return Traced(ca.cse(expressions.column), expressions.shape)


def is_affine(outputs: Traced, wrt: Traced) -> bool:
    """Whether the outputs are linear in `wrt`, plus terms that do not depend on it."""
    if not outputs.size or not wrt.size:
        return True
    return bool(ca.is_linear(outputs.column, wrt.column))


def is_smooth(outputs: Traced, inputs: Traced) -> bool:
    """Whether the outputs are free of kinks, comparisons and rounding."""
    function = ca.Function("f", [inputs.column], [outputs.column])
    rough = (ca.OP_FABS, ca.OP_FMIN, ca.OP_FMAX, ca.OP_SIGN, ca.OP_FLOOR, ca.OP_CEIL)
    tests = (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_NOT, ca.OP_IF_ELSE_ZERO)
    used = {function.instruction_id(step) for step in range(function.n_instructions())}
    return used.isdisjoint(rough + tests)


class _Evaluator:
    """A CasADi function with one output, called through buffers to skip its conversions."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._output = np.zeros(function.nnz_out(0))
        self._buffer, self._run = function.buffer()
        for number, array in enumerate(self._inputs):
            if array.size:
                self._buffer.set_arg(number, memoryview(array))  # type: ignore[arg-type]
        if self._output.size:
            self._buffer.set_res(0, memoryview(self._output))  # type: ignore[arg-type]

    def __call__(self, *values: Array) -> Array:
        for array, value in zip(self._inputs, values, strict=True):
            array[:] = value
        self._run()
        return self._output.copy()

    @cached_property
    def _pattern(self) -> tuple[Any, Any, tuple[int, int]]:
        pattern = self._function.sparsity_out(0)
        return (
            np.array(pattern.row(), np.int32),
            np.array(pattern.colind(), np.int32),
            pattern.shape,
        )

    def matrix(self, *values: Array) -> Any:
        rows, starts, shape = self._pattern
        return sparse.csc_array((self(*values), rows.copy(), starts.copy()), shape=shape)


def _compile(inputs: list[Any], output: Any) -> _Evaluator:
    return _Evaluator(ca.Function("f", inputs, [output]))


class Exact(Smooth):
    """Traced `outputs` as a function of the symbols `inputs`.

    Derivatives are in the entries `wrt` of the inputs; by default, in all of them.
    """

    def __init__(self, inputs: Traced, outputs: Traced, wrt: Any = None) -> None:
        self.inputs, self.outputs = inputs, outputs
        self._wrt = np.arange(inputs.size) if wrt is None else np.asarray(wrt)

    @cached_property
    def _function(self) -> Any:
        return ca.Function("f", [self.inputs.column], [self.outputs.column])

    @cached_property
    def _value(self) -> _Evaluator:
        return _Evaluator(self._function)

    def __call__(self, vector: Array) -> Array:
        return self._value(vector)

    def overflows(self, vector: Array) -> bool:
        """Whether an exponential inside the expression is infinite at `vector`."""
        function = self._function
        steps = range(function.n_instructions())
        powers = [step for step in steps if function.instruction_id(step) == ca.OP_EXP]
        if not powers:
            return False
        values = _compile([self.inputs.column], function.instructions_sx()[powers])(vector)
        return bool(np.isinf(values).any())

    @cached_property
    def _symbols(self) -> Any:
        return self.inputs.gather(self._wrt).column

    @cached_property
    def _sweep(self) -> _Evaluator | None:
        entries = self.outputs.size * self._wrt.size
        if entries < _LARGE or self._function.jac_sparsity(0, 0).nnz() < entries / 4:
            return None
        direction = ca.SX.sym("direction", self._wrt.size)
        change = ca.densify(ca.jtimes(self.outputs.column, self._symbols, direction))
        return _compile([self.inputs.column, direction], change)

    @cached_property
    def _jacobian(self) -> _Evaluator:
        return _compile([self.inputs.column], ca.jacobian(self.outputs.column, self._symbols))

    def jacobian(self, vector: Array) -> Any:
        if self._sweep is None:
            return self._jacobian.matrix(vector)
        return sparse.csc_array(self.dense_jacobian(vector))

    @cached_property
    def _dense_jacobian(self) -> _Evaluator:
        matrix = ca.densify(ca.jacobian(self.outputs.column, self._symbols))
        return _compile([self.inputs.column], matrix)

    def dense_jacobian(self, vector: Array) -> Array:
        if self._sweep is not None:
            return np.column_stack([self._sweep(vector, each) for each in np.eye(self._wrt.size)])
        return self._dense_jacobian(vector).reshape(self._wrt.size, self.outputs.size).T

    @cached_property
    def _hessian(self) -> _Evaluator:
        weights = ca.SX.sym("weights", self.outputs.size)
        # if_else, so that an output with no weight counts for nothing even where it is undefined
        total = ca.sum1(ca.if_else(weights != 0, weights * self.outputs.column, 0))
        return _compile([self.inputs.column, weights], ca.hessian(total, self._symbols)[0])

    def hessian(self, vector: Array, weights: Array) -> Any:
        return self._hessian.matrix(vector, weights)

    def pattern(self) -> Any:
        """A sparse matrix that is nonzero where an output depends on an input in `wrt`."""
        found = self._function.jac_sparsity(0, 0)
        marks = (np.ones(found.nnz(), dtype=bool), found.row(), found.colind())
        return sparse.csc_array(marks, shape=found.shape)[:, self._wrt]
