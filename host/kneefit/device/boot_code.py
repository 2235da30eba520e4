"""Let a running application free the functions that it will never call again.

MicroPython holds all code in its heap, and a tenth of the application's only builds its objects
and loads their state. This works out, by name alone, what the running loop could still reach, and
gives each module a function that lets go of the rest. `kneefit_fw.entry` calls those once it has
booted. In any doubt a function stays: two of one name stand or fall together.
"""

import ast
import re
from collections import defaultdict
from collections.abc import Collection, Iterator

from kneefit.device.fuse import Trees, always_loaded, bound_names, imported, packages_of

FREE = "__free__"
_PLAIN_DECORATORS = ("property", "staticmethod")


def add_freeing(trees: Trees, entry: str, main: str, boot: str) -> None:
    """The function `main` of the module `entry` calls `boot` once. All else that it names stays.

    Only the modules of that package get the function: other programs may be using the core.
    """
    graph = _Graph(trees, always_loaded(trees, entry))
    dead = graph.keys - graph.reach(main, never=boot)
    package = entry.split("/")[0]
    for tree in (tree for module, tree in trees.items() if module.startswith(package)):
        functions = [name for name in _global_names(tree) if name in graph.functions & dead]
        methods = [
            f"{owner.name}.{method.name}"
            for owner, method in _methods(tree)
            if _key(owner, method) in dead
        ]
        if functions or methods:
            lines = [f"global {name}" for name in functions]
            # Not `del`: that leaves the value in its slot, where the collector still finds it.
            lines += [f"{name} = None" for name in (*functions, *methods)]
            tree.body += ast.parse(f"def {FREE}(): {'; '.join(lines)}").body


class _Graph:
    """Which names each name needs. A class's name stands for its `__init__`."""

    def __init__(self, trees: Trees, loaded: Collection[str]) -> None:
        self.keys: set[str] = set()  # of every function and method
        self.functions: set[str] = set()
        self._trees, self._loaded = trees, loaded
        self._needs: defaultdict[str, set[str]] = defaultdict(set)
        self._held: set[str] = set()  # what booting may have stored somewhere, to be called later
        self._fields = set(_loads_of_fields(trees))
        for module, whole in trees.items():
            # A module's `__getattr__` only serves other programs.
            body = [node for node in whole.body if getattr(node, "name", "") != "__getattr__"]
            tree = ast.Module(body, [])
            self._needs[module] = self._mentions(tree)
            self._held.update(_handed_on(tree, self._fields))
            for node in tree.body:
                if isinstance(node, ast.FunctionDef):
                    self.functions.add(node.name)
                    self._add(node.name, node)
                elif isinstance(node, ast.ClassDef):
                    self._add_class(node)
            outer = {*tree.body, *(method for _, method in _methods(tree))}
            for inner in ast.walk(tree):
                match inner:
                    case ast.alias(name, str(other)):
                        self._needs[other].add(name)
                    case ast.Lambda() | ast.GeneratorExp() | ast.FunctionDef() if (
                        inner not in outer
                    ):
                        self._held |= self._mentions(inner)

    def reach(self, root: str, never: str) -> set[str]:
        found: set[str] = set()
        waiting = {root, *self._held}
        while waiting := waiting - found - {never}:
            found |= waiting
            waiting = {needed for name in waiting for needed in self._needs[name]}
        return found

    def _add_class(self, owner: ast.ClassDef) -> None:
        self._needs[owner.name].update(*map(self._mentions, owner.bases))
        makes_itself = re.search(r"classmethod|__class__|type\(self\)", ast.unparse(owner))
        for method in owner.body:
            if isinstance(method, ast.FunctionDef):
                self._add(_key(owner, method), method)
                is_operator = method.name.startswith("__") and method.name != "__init__"
                if is_operator or (makes_itself and method.name == "__init__"):
                    self._held.add(_key(owner, method))

    def _add(self, key: str, function: ast.FunctionDef) -> None:
        self.keys.add(key)
        self._needs[key] |= self._mentions(function)
        decorated = any(ast.unparse(d) not in _PLAIN_DECORATORS for d in function.decorator_list)
        if decorated or any(isinstance(n, ast.Yield | ast.YieldFrom) for n in ast.walk(function)):
            self._held.add(key)

    def _mentions(self, tree: ast.AST) -> set[str]:
        """A module that is imported late is needed whole, for it has yet to run."""
        found: set[str] = set()
        for node in ast.walk(tree):
            found.update(() if node in self._fields else _name_of(node))
            if isinstance(node, ast.alias):
                found.add(node.name)
            for module in imported(node, self._trees):
                found.update(m for m in (module, *packages_of(module)) if m not in self._loaded)
        return found


def _name_of(node: ast.AST) -> Iterator[str]:
    match node:
        case ast.Name(name, ast.Load()) | ast.Attribute(_, name, ast.Load()):
            yield name


def _loads_of_fields(trees: Trees) -> Iterator[ast.AST]:
    """Each `self.name` that is sure to be no method: no class that `self` can have defines one."""
    classes = [n for tree in trees.values() for n in tree.body if isinstance(n, ast.ClassDef)]
    bases = {name for owner in classes for base in owner.bases for name in _name_of(base)}
    related = [owner for owner in classes if owner.bases or owner.name in bases]
    shared = {name for owner in related for name in bound_names(owner.body)}
    for owner in classes:
        methods = {*bound_names(owner.body), *(shared if owner in related else ())}
        for node in ast.walk(owner):
            match node:
                case ast.Attribute(ast.Name("self"), name) if name not in methods:
                    yield node


def _handed_on(tree: ast.Module, fields: Collection[ast.AST]) -> Iterator[str]:
    """Each name that is used other than to call it on the spot, as a callback is, or in quotes."""
    nodes = list(ast.walk(tree))
    spent = {node.func for node in nodes if isinstance(node, ast.Call)}
    spent.update(base for node in nodes if isinstance(node, ast.ClassDef) for base in node.bases)
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield from re.findall("^[a-z_]\\w*$", node.value)  # no class is made by its name
        elif node not in spent and node not in fields:
            yield from _name_of(node)
        match node:
            case ast.Attribute(ast.Constant(str() as text), "split"):
                yield from text.split()


def _key(owner: ast.ClassDef, method: ast.FunctionDef) -> str:
    return owner.name if method.name == "__init__" else method.name


def _methods(tree: ast.Module) -> Iterator[tuple[ast.ClassDef, ast.FunctionDef]]:
    for owner in tree.body:
        if isinstance(owner, ast.ClassDef):
            yield from ((owner, node) for node in owner.body if isinstance(node, ast.FunctionDef))


def _global_names(tree: ast.Module) -> Iterator[str]:
    """Those that may be functions. An import holds one in the heap too."""
    for node in tree.body:
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith("kneefit"):
            yield from (alias.asname or alias.name for alias in node.names)
