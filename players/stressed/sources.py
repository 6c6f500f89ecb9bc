"""Reading a policy's own files as they are imported: what they use, and operators turned into calls."""

import ast
import builtins
import sys
from copy import copy
from importlib.machinery import EXTENSION_SUFFIXES
from types import CodeType
from typing import Any

from mpb_dist.core.loading.user_modules import Loader
from players.stressed.stand_ins import CALLED, StandIn

OPERATORS: dict[type[ast.AST], StandIn] = {}  # each use of these becomes a call. `AugAssign` stands for **=
MATMUL = "the operator @"
_REACHED = ("numpy", "scipy.special", "scipy.stats", "scipy.linalg", "mpb_dist", "pydantic")


class Sources(ast.NodeTransformer):
    def __init__(self) -> None:
        self._operations: set[str] = set()  # those in the files that no stand-in can reach
        self._imports: set[str] = set()

    def watch(self) -> None:
        """From now on, each of the policy's files passes through this transformer as it is imported."""

        def source_to_code(_: Loader, data: bytes, path: str, **__: Any) -> CodeType:
            tree = self.visit(ast.parse(data, path))
            code: CodeType = compile(ast.fix_missing_locations(tree), path, "exec", dont_inherit=True)
            return code

        Loader.source_to_code = source_to_code  # type: ignore[assignment,method-assign]

    def libraries(self) -> list[str]:
        """The third-party libraries that the files import, and that have been loaded."""
        tops = {name.partition(".")[0] for name in self._imports} & sys.modules.keys()
        own = {top for top in tops if isinstance(getattr(sys.modules[top], "__loader__", None), Loader)}
        return sorted(tops - own - {*sys.stdlib_module_names, "numpy", "mpb_dist"})

    def unreached(self) -> list[str]:
        """The arithmetic whose last bits cannot be moved."""
        compiled = {
            name.partition(".")[0]
            for name, module in list(sys.modules.items())
            if str(getattr(module, "__dict__", {}).get("__file__")).endswith(tuple(EXTENSION_SUFFIXES))
        } - sys.stdlib_module_names
        used = {name for name in self._imports if name != "scipy" and not name.startswith(_REACHED)}
        tops = {name.partition(".")[0] for name in used} & {*compiled, "ctypes"}
        return [
            *sorted(self._operations | CALLED.keys() & {MATMUL}),
            *(f"compiled code in {top}" for top in sorted(tops)),
        ]

    def visit_Import(self, node: ast.Import) -> ast.AST:
        self._imports.update(alias.name for alias in node.names)
        return node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST:
        self._imports.update(f"{node.module}.{alias.name}" for alias in node.names if not node.level)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        owner = getattr(node.value, "attr", getattr(node.value, "id", None))
        if node.attr == "dot" and owner not in ("np", "numpy"):
            self._operations.add("the method dot")
        return self.generic_visit(node)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        # `x **= y` becomes `x = ipow(x, y)`, which evaluates the target twice. So that must have no effect.
        has_effect = any(
            isinstance(part, ast.Call | ast.NamedExpr | ast.Yield) for part in ast.walk(node.target)
        )
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow) and ast.AugAssign in OPERATORS and not has_effect:
            value = copy(node.target)
            value.ctx = ast.Load()
            return ast.copy_location(ast.Assign([node.target], _call(ast.AugAssign, value, node.value)), node)
        if isinstance(node.op, ast.MatMult | ast.Pow):
            self._operations.add("the operator **=" if isinstance(node.op, ast.Pow) else MATMUL)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if type(node.op) not in OPERATORS:
            return node
        return ast.copy_location(_call(type(node.op), node.left, node.right), node)


def _call(operator: type[ast.AST], *operands: ast.expr) -> ast.expr:
    setattr(builtins, name := f"_mpb_dist_{operator.__name__}_", OPERATORS[operator])
    return ast.Call(ast.Name(name, ast.Load()), list(operands), [])
