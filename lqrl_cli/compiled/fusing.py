"""A compiler pass that spares `Dense` matrices some of their temporaries.

In c + a.T @ b, neither the transpose nor the product need be stored. So an operation whose result
goes straight into one that can absorb it is *put off*: it is replaced by the tuple of its operands.
That example becomes c + ((a,), b), and `heap` defines + and @ for such tuples.

Only the compiler's temporaries are put off, since each has one use. A named value never is.
"""

import operator
from typing import Any

from numba import types
from numba.core import ir, rewrites

from lqrl_cli.compiled.dense import DENSE


@rewrites.register_rewrite("after-inference")
class _PutOff(rewrites.Rewrite):  # type: ignore[misc]
    """Numba calls `match` and then `apply` on each block, until nothing matches."""

    def match(self, _: Any, block: Any, typemap: Any, calltypes: Any) -> bool:
        self._block = block
        self._types = typemap
        self._signatures = calltypes
        temporaries: dict[str, Any] = {}
        for assignment in block.find_insts(ir.Assign):
            value = assignment.value
            if not isinstance(value, ir.Expr) or typemap[assignment.target.name] != DENSE:
                continue
            if assignment.target.is_temp:
                temporaries[assignment.target.name] = assignment
            for operand in self._absorbable(value):
                source = temporaries.get(operand.name)
                if source is not None and self._can_absorb(value, source.value):
                    self._found = (source, value)
                    return True
        return False

    def _absorbable(self, expression: Any) -> list[Any]:
        """The operands that might be put off. Only one is, and never the right of a product."""
        if expression.op != "binop":
            return []
        operands = [expression.rhs, expression.lhs]
        if any(self._types[operand.name] != DENSE for operand in operands):
            return []
        return operands if expression.fn is operator.add else [expression.lhs]

    def _can_absorb(self, user: Any, source: Any) -> bool:
        """A sum can absorb a product or a multiple, and a product can absorb a transpose."""
        if source.op != "binop":
            return user.fn is operator.matmul and source.op == "getattr" and source.attr == "T"
        is_multiple = source.fn is operator.mul and self._types[source.lhs.name] != DENSE
        return user.fn is operator.add and (is_multiple or source.fn is operator.matmul)

    def apply(self) -> Any:
        source, user = self._found
        operands = source.value.list_vars()
        if source.value.op == "binop":
            operands = [source.value.lhs, source.value.rhs]
            kinds = self._signatures[source.value].args
        else:
            kinds = [DENSE]
        source.value = ir.Expr.build_tuple(operands, source.loc)
        del self._types[source.target.name]
        self._types[source.target.name] = types.Tuple(kinds)
        if user.fn is operator.add and user.lhs.name == source.target.name:
            user.lhs, user.rhs = user.rhs, user.lhs
        del self._signatures[user]
        self._signatures[user] = DENSE(self._types[user.lhs.name], self._types[user.rhs.name])
        return self._block
