"""Join modules that are always loaded together, to spare a board's heap.

Each module costs MicroPython some 500 bytes, and each named constant some 30. Fusing lets the
source stay in small files, and name every threshold: `NAME = number` is written where it is used,
as `const` would do. A fused module's globals get a suffix, so that no two can clash.
"""

import ast
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

Sources = Mapping[str, str]  # by module, as "package/name"
Trees = dict[str, ast.Module]

_INIT = "/__init__"
_NOT_ON_A_BOARD = ("TYPE_CHECKING = False", "if TYPE_CHECKING:", "if globals().get('__spec__'):")
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


class _Origin(NamedTuple):
    """Where a name is defined. With no `name` it is that module itself."""

    module: str
    name: str = ""


def parse(sources: Sources) -> Trees:
    """Only what runs on a board: no docstrings, annotations or imports for them.

    Each function gets an `origin`: its file, and its name there, such as "Limits.trip".
    """
    return {module: _Plain(module).visit(ast.parse(text)) for module, text in sources.items()}


def reachable(trees: Trees, start: str, without: Collection[str] = ()) -> set[str]:
    """The modules that `start` can come to import, if it never asks for one in `without`."""
    found: set[str] = set()
    waiting = [start]
    while waiting:
        module = waiting.pop()
        if module not in trees or module in found or module in without:
            continue
        found.add(module)
        waiting += packages_of(module)
        for node in ast.walk(trees[module]):
            waiting += imported(node, trees)
    return found


def packages_of(module: str) -> list[str]:
    """Those that importing this module loads first."""
    folder = module.split("/")[:-1]
    return ["/".join(folder[:depth]) + _INIT for depth in range(1, len(folder) + 1)]


def always_loaded(trees: Trees, *starts: str) -> list[str]:
    """The modules that importing `starts` is sure to load, each after those that it needs."""
    order: list[str] = []

    def add(module: str, importers: tuple[str, ...]) -> None:
        if module not in (*order, *importers):
            for needed in (m for node in trees[module].body for m in imported(node, trees)):
                add(needed, (*importers, module))
            order.append(module)

    for start in starts:
        add(start, ())
    return order


def fuse(trees: Trees, homes: Mapping[str, str], offered: Collection[str]) -> Trees:
    """Move each module in `homes` into its home, using `trees` up.

    What is `offered` can still be imported from where it was.
    """
    fuser = _Fuser(trees, homes, offered)
    fused = {m: ast.Module(fuser.stub(m) if m in homes else [], []) for m in trees}
    for module in always_loaded(trees, *sorted(trees)):
        fused[fuser.home(module)].body += fuser.move(module)
    for module, tree in fused.items():
        _refuse_clashes(module, tree)
    return fused


def bound_names(body: list[ast.stmt]) -> Iterator[str]:
    """What these statements define in their own scope, imports aside."""
    waiting: list[ast.AST] = list(body)
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif not isinstance(node, (ast.Lambda, *_COMPREHENSIONS)):
            waiting += ast.iter_child_nodes(node)
            if isinstance(node, ast.ExceptHandler) and node.name:
                yield node.name


def _refuse_clashes(module: str, tree: ast.Module) -> None:
    """An import keeps its name, which its new neighbours may use for something else."""
    sources = dict.fromkeys(bound_names(tree.body), module)
    for node in tree.body:
        for alias in node.names if isinstance(node, ast.ImportFrom) else ():
            name, source = alias.asname or alias.name, getattr(node, "module", "")
            if sources.setdefault(name, source) != source:
                raise ValueError(f"in {module}, {name} of {source} clashes with {sources[name]}")


def _dotted(module: str) -> str:
    return module.removesuffix(_INIT).replace("/", ".")


def _find(dotted: str, modules: Collection[str]) -> str:
    path = dotted.replace(".", "/")
    return next((name for name in (path, path + _INIT) if name in modules), "")


def _origin(node: ast.ImportFrom, alias: ast.alias, modules: Collection[str]) -> _Origin:
    whole = _find(f"{node.module}.{alias.name}", modules)
    return _Origin(whole) if whole else _Origin(_find(node.module or "", modules), alias.name)


def imported(node: ast.AST, modules: Collection[str]) -> list[str]:
    """Those of the `modules` that this statement imports from."""
    if not isinstance(node, ast.ImportFrom):
        return []
    return [module for alias in node.names if (module := _origin(node, alias, modules).module)]


def _constant(node: ast.stmt) -> tuple[str, ast.expr] | None:
    match node:
        case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [value]) | value):
            digits = value.operand if isinstance(value, ast.UnaryOp) else value
            number = isinstance(digits, ast.Constant) and isinstance(digits.value, int | float)
            return (name, value) if number and name.isupper() else None
    return None


class _Fuser:
    """Knows where each global of each module comes from, and what it is called from now on."""

    def __init__(self, trees: Trees, homes: Mapping[str, str], offered: Collection[str]) -> None:
        self._trees, self._homes, self._offered = trees, homes, offered
        self._numbers = {m: dict(filter(None, map(_constant, t.body))) for m, t in trees.items()}
        self._imports = {module: self.imports(tree.body) for module, tree in trees.items()}
        self._names: dict[_Origin, str] = {}
        taken: set[str] = set()
        for index, module in enumerate(sorted(trees, key=lambda module: module in homes)):
            own = set(bound_names(trees[module].body))
            for name in own:
                stays = module not in homes or (name in offered and name not in taken)
                self._names[_Origin(module, name)] = name if stays else f"{name}__{index}"
            taken |= own

    def imports(self, nodes: Collection[ast.AST]) -> dict[str, _Origin]:
        """What these statements import from our own modules."""
        return {
            alias.asname or alias.name: origin
            for node in nodes
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
            if (origin := _origin(node, alias, self._trees)).module
        }

    def move(self, module: str) -> list[ast.stmt]:
        """Its statements for its home, which hands on what it imports as `name as name`."""
        given, imports = self._trees[module].body, self._imports[module]
        own = {name: _Origin(module, name) for name in bound_names(given)}
        aliases = (a for node in given if isinstance(node, ast.ImportFrom) for a in node.names)
        handed = [a.name for a in aliases if a.asname == a.name and module not in self._homes]
        tree = ast.Module([node for node in given if not _constant(node)], [])
        body: list[ast.stmt] = _Mover(self, module, own | imports).visit(tree).body
        lines = (self.bring(self.follow(imports[n]), n, module) for n in handed if n in imports)
        return body + [line for line in lines if line]

    def stub(self, module: str) -> list[ast.stmt]:
        names = {*bound_names(self._trees[module].body), *self._imports[module]}
        lines = []
        for name in sorted(names.intersection(self._offered)):
            origin = self.follow(_Origin(module, name))
            if origin.module == module or module.endswith(_INIT):
                lines += [self.bring(origin, name, into="")]
        return [line for line in lines if line]

    def home(self, module: str) -> str:
        return self._homes.get(module, module)

    def follow(self, origin: _Origin) -> _Origin:
        """Through every module that only hands a name on."""
        while origin.name in self._imports[origin.module]:
            origin = self._imports[origin.module][origin.name]
        return origin

    def value(self, origin: _Origin) -> ast.expr:
        """A global as its home spells it."""
        origin = self.follow(origin)
        if origin.name in self._numbers[origin.module]:
            return self._numbers[origin.module][origin.name]
        return ast.Name(self._names.get(origin, origin.name), ast.Load())

    def bring(self, origin: _Origin, name: str, into: str) -> ast.stmt | None:
        """The statement that makes `origin` known as `name` in the module `into`, if it is not."""
        if not origin.name:
            if origin.module in self._homes:
                raise ValueError(
                    f"{into} imports all of {origin.module}, which is fused elsewhere"
                )
            package, _, own_name = _dotted(origin.module).rpartition(".")
            return ast.ImportFrom(package, [ast.alias(own_name, name)], 0)
        value = ast.unparse(self.value(origin))
        if value.isidentifier() and self.home(origin.module) != into:
            return ast.ImportFrom(_dotted(self.home(origin.module)), [ast.alias(value, name)], 0)
        return None if value == name else ast.parse(f"{name} = {value}").body[0]


class _Mover(ast.NodeTransformer):
    """Rewrites one module's globals and imports for its home."""

    def __init__(self, fuser: _Fuser, module: str, names: dict[str, _Origin]) -> None:
        self._fuser, self._module, self._globals = fuser, module, names
        self._home = fuser.home(module)
        self._hidden: set[str] = set()  # by a local name

    def _is_at_home(self, origin: _Origin) -> bool:
        return self._fuser.home(origin.module) == self._home

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt] | ast.stmt:
        fuser = self._fuser
        ours = fuser.imports([node])
        if any(origin.module == self._module and origin.name for origin in ours.values()):
            return node  # a package tries for a module of its own that this board does not get
        lines = []
        for name, given in ours.items():
            origin = fuser.follow(given)
            if origin.name:  # under the one name that it has everywhere, or as a number
                self._globals[name] = origin
                name = ast.unparse(fuser.value(origin))
            elif self._is_at_home(origin):
                self._globals[name] = origin
                continue
            if name.isidentifier():
                lines.append(fuser.bring(origin, name, self._home))
        return ([line for line in lines if line] or ast.Pass()) if ours else node

    def visit_Name(self, node: ast.Name) -> ast.expr:
        origin = None if node.id in self._hidden else self._globals.get(node.id)
        return self._spell(origin, node) if origin and self._fuser.follow(origin).name else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        match node.value:
            case ast.Name(name) if name in self._globals and name not in self._hidden:
                origin = self._fuser.follow(self._globals[name])
                if not origin.name:
                    value = self._spell(_Origin(origin.module, node.attr), node)
                    if self._is_at_home(origin) or not isinstance(value, ast.Name):
                        return value
        return self.generic_visit(node)

    def _spell(self, origin: _Origin, node: ast.Name | ast.Attribute) -> ast.expr:
        value = self._fuser.value(origin)
        if isinstance(value, ast.Name):
            if value.id in self._hidden and self._is_at_home(origin):
                raise ValueError(f"{value.id} of {origin.module} is hidden by a local name")
            value.ctx = node.ctx
        return value

    def visit_Module(self, node: ast.Module) -> ast.AST:
        for statement in node.body:
            if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                statement.name = ast.unparse(self._fuser.value(self._globals[statement.name]))
        return self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        """Its own names hide globals in its body, but not in its methods."""
        outer, own = self._hidden, set(bound_names(node.body))
        node.bases = [self.visit(base) for base in node.bases]
        for index, statement in enumerate(node.body):
            self._hidden = outer if isinstance(statement, ast.FunctionDef) else outer | own
            node.body[index] = self.visit(statement)
        self._hidden = outer
        return node

    def generic_visit(self, node: ast.AST) -> ast.AST:
        outer = self._hidden
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            node.args = self.visit(node.args)  # defaults belong to the scope around it
            self._hidden = outer | {a.arg for a in ast.walk(node.args) if isinstance(a, ast.arg)}
            if isinstance(node, ast.FunctionDef):
                self._hidden |= set(bound_names(node.body))
        elif isinstance(node, _COMPREHENSIONS):
            targets = (name for loop in node.generators for name in ast.walk(loop.target))
            self._hidden = outer | {name.id for name in targets if isinstance(name, ast.Name)}
        super().generic_visit(node)
        self._hidden = outer
        return node


class _Plain(ast.NodeTransformer):
    def __init__(self, module: str) -> None:
        self._parts = module.split("/")
        self._path = f"{module}.py"
        self._enclosing: list[str] = []

    def visit_Module(self, node: ast.Module) -> ast.AST:
        plain = (ast.FunctionDef, ast.ClassDef)
        node.body = [
            n
            for n in node.body
            if isinstance(n, plain) or not ast.unparse(n).startswith(_NOT_ON_A_BOARD)
        ]
        return self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST:
        base = self._parts[: -node.level] if node.level else []
        return ast.ImportFrom(".".join(filter(None, [*base, node.module])), node.names, 0)

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return ast.Pass() if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        if node.value is None:
            return ast.Pass()
        return ast.copy_location(ast.Assign([node.target], node.value), node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        vars(node)["origin"] = self._path, ".".join([*self._enclosing, node.name])
        return self._visit_scope(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        return self._visit_scope(node)

    def _visit_scope(self, node: ast.FunctionDef | ast.ClassDef) -> ast.AST:
        self._enclosing.append(node.name)
        self.generic_visit(node)
        self._enclosing.pop()
        return node
