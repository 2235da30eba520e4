"""Make the frames of a bundle's tracebacks traceable to the source.

A frame holds only a module and the name in a `def`. After fusing and shrinking, dozens of
functions in one module may share that name, and line numbers would cost 4.5 KiB of heap. So each
function is defined under a label that is its own within the module, and then bound to its name.
`kneefit_fw.crash` looks the labels up in a table on the board's flash.
"""

import ast
from collections import defaultdict
from collections.abc import Iterator
from itertools import count

from kneefit.device.fuse import Trees, bound_names

_SCOPES = (ast.Module, ast.ClassDef, ast.FunctionDef)


def label(tree: ast.Module) -> None:
    """Give another label to each function whose name one further out, or earlier, has already."""
    taken: set[str] = set()
    spare = _spare_names(tree)
    for scope in [node for node in ast.walk(tree) if isinstance(node, _SCOPES)]:
        in_scope: set[str] = set()
        for block, function in list(_definitions(scope)):
            if function.name in taken:
                in_scope = in_scope or _names_in_scope(scope)
                own = next(n for n in _or_new(spare) if n not in taken and n not in in_scope)
                after = block.index(function) + 1
                block[after:after] = ast.parse(f"{function.name} = {own}; del {own}").body
                function.name = own
            taken.add(function.name)


def table(trees: Trees) -> str:
    """A line for each source file in each module: "module.py source.py label=Class.method ..."."""
    lines: defaultdict[str, list[str]] = defaultdict(list)
    for module, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef) and (origin := getattr(node, "origin", None)):
                lines[f"{module}.py {origin[0]}"].append(f"{node.name}={origin[1]}")
    return "".join(f"{files} {' '.join(labels)}\n" for files, labels in lines.items())


def _definitions(parent: ast.AST) -> Iterator[tuple[list[ast.stmt], ast.FunctionDef]]:
    """The functions of this scope, each with the list of statements that holds it."""
    for field in ("body", "orelse", "finalbody", "handlers"):
        block = getattr(parent, field, [])
        for node in block:
            if isinstance(node, ast.FunctionDef):
                yield block, node
            elif not isinstance(node, ast.ClassDef):
                yield from _definitions(node)


def _spare_names(tree: ast.Module) -> list[str]:
    """Names that the module holds anyway, and so cost no heap. The meaningless ones come first."""
    nodes = list(ast.walk(tree))
    names = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    names |= {node.arg for node in nodes if isinstance(node, ast.arg)}
    names |= set(bound_names(tree.body))
    names -= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    return sorted((name for name in names if "__" not in name), key=lambda n: (n[0] != "_", n))


def _or_new(names: list[str]) -> Iterator[str]:
    yield from names
    yield from (f"_{number}" for number in count())


def _names_in_scope(scope: ast.Module | ast.ClassDef | ast.FunctionDef) -> set[str]:
    """What a label must not overwrite or hide. A method does not see the names of its class."""
    parts: list[ast.AST] = [scope]
    if isinstance(scope, ast.ClassDef):
        methods = [node for node in scope.body if isinstance(node, ast.FunctionDef)]
        parts = [node for node in scope.body if node not in methods]
        parts += [part for method in methods for part in (method.args, *method.decorator_list)]
    names = set(bound_names(scope.body))
    for node in (node for part in parts for node in ast.walk(part)):
        match node:
            case ast.Name(name) | ast.arg(name) | ast.alias(name, None) | ast.alias(_, str(name)):
                names.add(name)
    return names
