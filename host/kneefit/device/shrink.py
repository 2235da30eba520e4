"""Drop what nothing calls from fused modules, and shorten the names that no user needs.

MicroPython keeps each different name in its heap, at some 20 bytes. A board's application has
over a thousand, most of which can share a few short ones: that saves 21 KiB.
"""

import ast
import builtins
import re
import string
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cache
from itertools import chain, count, product
from pathlib import Path

from kneefit.device import labels
from kneefit.device.fuse import Trees, bound_names

_ONE_BYTE_NAMES = 127  # bytecode refers to a module's first names with one byte, and then two
_LONGEST_INTERNED = 10  # letters of a string that the compiler treats as a name by itself
_BUSY_BUILTINS = ("abs", "bytearray", "bytes", "len", "list", "max", "min", "range", "sum", "zip")
_WORDS_FILE = Path(__file__).with_name("builtin_words.txt")
_BUILTIN_WORDS = frozenset(re.sub("#.*", "", _WORDS_FILE.read_text(encoding="utf-8")).split())
# Names in MicroPython's ROM, which cost no heap and are unlikely to be a user's own attributes.
# That matters more than their letters: the table of names grows by 4 KiB at its 621st entry.
_FREE_NAMES = """
    acos acosh asin asinh atan2 atanh copysign cosh erf erfc expm1 fabs fmod frexp isclose ldexp
    lgamma log10 log2 modf sinh tanh addressof bytearray_at bytes_at sizeof heapify heappop
    heappush getrandbits isdisjoint issubset issuperset BFINT8 BFINT16 BFINT32 BFUINT8 BFUINT16
    BFUINT32 BF_LEN BF_POS FLOAT32 FLOAT64 INT8 INT16 INT32 INT64 UINT8 UINT16 UINT32 UINT64 ULONG
    ULONGLONG LONGLONG USHORT GS2_HMSB GS4_HMSB GS8 MONO_HLSB MONO_HMSB MONO_VLSB MVLSB RGB565
    """.split()  # noqa: SIM905
_FIELDS = {
    ast.Name: ("id",),
    ast.Attribute: ("attr",),
    ast.arg: ("arg",),
    ast.alias: ("name", "asname"),
    ast.FunctionDef: ("name",),
    ast.ClassDef: ("name",),
    ast.ExceptHandler: ("name",),
}
_OF_INTEREST = (*_FIELDS, ast.stmt, ast.Call, ast.Constant, ast.keyword)


def shrink(
    trees: Trees, offered: Collection[str], amend: Callable[[Trees], object] = lambda trees: None
) -> dict[str, str]:
    """The source of each module. `offered` classes keep their public members and arguments.

    `amend` sees the trees once they hold only what is used, under its real names.
    The trees are left as they were compiled, for `labels.table`.
    """
    kept = _kept_names(trees, offered)
    _drop_unused(trees.values(), kept)
    amend(trees)
    _shorten(trees.values(), kept)
    for tree in trees.values():
        labels.label(tree)
        _bind_builtins(tree)
        _put_busiest_first(tree)
    sources = {module: _source(tree) for module, tree in trees.items()}
    _nodes.cache_clear()
    return sources


def _kept_names(trees: Trees, offered: Collection[str]) -> set[str]:
    """Names that a user, a string, a keyword or code that is not ours may rely on."""
    kept = {*offered, *dir(builtins), *(part for module in trees for part in module.split("/"))}
    nodes = [node for tree in trees.values() for node in _walk(tree)]
    members = {name for n in nodes if isinstance(n, ast.ClassDef) for name in _members(n)}
    modules = {part for module in trees for part in module.split("/")}
    exported = {name for tree in trees.values() for name in _globals(tree)} - members
    for node in nodes:
        match node:
            case ast.Constant(str() as text) if text.isidentifier():
                kept.add(text)
            case ast.Attribute(ast.Constant(str() as text), "split"):
                kept.update(text.split())
            case ast.keyword(str() as name):
                kept.add(name)
            case ast.Import() | ast.ImportFrom() if not _is_ours(node, trees):
                kept.update(_identifiers(node))
            case ast.Attribute(ast.Name(base), name) if base in modules and name in exported:
                pass  # a global of another module of ours
            case ast.Attribute(_, name) if name not in members or _may_be_builtin(name):
                kept.add(name)
            case ast.FunctionDef(decorator_list=[ast.Attribute(_, "asm_thumb")]):
                kept.update(_identifiers(node))
            case ast.ClassDef(name) | ast.FunctionDef(name) if name.split("__")[0] in offered:
                kept.update(_interface(node))
    return kept | {n for tree in trees.values() for n in _identifiers(tree) if n.endswith("__")}


def _may_be_builtin(name: str) -> bool:
    """A word such as `value` or `poll` may be a method of a pin or a list, as well as ours."""
    return name in _BUILTIN_WORDS or not ("_" in name or name.islower())


def _drop_unused(trees: Iterable[ast.Module], kept: Collection[str]) -> None:
    """Remove functions, classes, methods and constants that nothing names, until none is left."""
    nodes = [node for tree in trees for node in _walk(tree)]
    holders = [node for node in nodes if isinstance(node, ast.Module | ast.ClassDef)]
    modules = [node for node in holders if isinstance(node, ast.Module)]
    size = 0
    while size != (size := sum(len(holder.body) for holder in holders)):
        used = _used_names(modules, kept)
        for holder in holders:
            holder.body = [n for n in holder.body if _is_needed(n, used)] or [ast.Pass()]


def _shorten(trees: Collection[ast.Module], kept: Collection[str]) -> None:
    """Two names may become the same one if no module, class or function has both."""
    rivals: dict[str, set[str]] = defaultdict(set)
    for scope in _scopes(trees):
        for name in scope:
            rivals[name] |= scope
    uses = Counter(name for tree in trees for name in _identifiers(tree))
    letters = string.ascii_letters
    longer = (f"_{''.join(word)}" for n in count(2) for word in product(letters, repeat=n))
    free = chain((f"_{letter}" for letter in letters), _FREE_NAMES, longer)
    pool: list[str] = []
    short: dict[str, str] = {}
    for name in sorted(uses.keys() - kept, key=lambda name: (-uses[name], name)):
        taken = {short.get(rival) for rival in rivals[name]}
        if taken.issuperset(pool):
            pool.append(next(word for word in free if word not in kept and word not in uses))
        short[name] = next(word for word in pool if word not in taken)
    for node in (node for tree in trees for node in _walk(tree)):
        for field in _FIELDS.get(type(node), ()):
            setattr(node, field, short.get(getattr(node, field), getattr(node, field)))
        if isinstance(node, ast.Nonlocal | ast.Global):
            node.names = [short.get(name, name) for name in node.names]


def _put_busiest_first(tree: ast.Module) -> None:
    """Mention the most used names in a first statement that does nothing, and is freed.

    It also mentions each long word in quotes, which takes half as much room as a name.
    """
    uses: Counter[str] = Counter()
    own = set(_globals(tree)) | set(dir(builtins))
    for function in _outer_functions(tree):
        for node in _walk(function):
            if not isinstance(node, ast.Name) or node.id in own:
                uses.update(_own_identifiers(node))
    if len(uses) > _ONE_BYTE_NAMES:
        strings = {node.value for node in _walk(tree) if isinstance(node, ast.Constant)}
        words = {word for word in strings if isinstance(word, str) and word.isidentifier()}
        names = [name for name, _ in uses.most_common(_ONE_BYTE_NAMES - 2)]
        names += sorted(word for word in words if len(word) > _LONGEST_INTERNED)
        tree.body[:0] = [ast.parse(f"__name__ or __name__.{name}").body[0] for name in names]


def _bind_builtins(tree: ast.Module) -> None:
    """A board finds a global by its hash, but a builtin by a search that takes up to 50 us."""
    uses = Counter(name for function in _outer_functions(tree) for name in _identifiers(function))
    tree.body[:0] = [ast.parse(f"{n} = {n}").body[0] for n in _BUSY_BUILTINS if uses[n] > 1]


def _source(tree: ast.Module) -> str:
    """MicroPython builds no tuple for `a, b = c, d`, but does for unparse's `a, b = (c, d)`."""

    def bare(values: list[ast.expr]) -> ast.expr:
        return ast.Name(", ".join(map(ast.unparse, values)))

    for node in _walk(tree):
        match node:
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if (
                len(targets) == len(values) > 1
            ):
                node.targets, node.value = [bare(targets)], bare(values)
    return ast.unparse(tree)


def _walk(node: ast.AST) -> list[ast.AST]:
    """`ast.walk`, which remembers what is inside a function, since it is asked so often."""
    if isinstance(node, ast.Module | ast.ClassDef | ast.ImportFrom):
        return [node, *(inner for child in ast.iter_child_nodes(node) for inner in _walk(child))]
    return _nodes(node)


@cache
def _nodes(node: ast.AST) -> list[ast.AST]:
    return [inner for inner in ast.walk(node) if isinstance(inner, _OF_INTEREST)]


def _is_ours(node: ast.Import | ast.ImportFrom, trees: Trees) -> bool:
    package = (getattr(node, "module", None) or "").split(".")[0]
    return f"{package}/__init__" in trees


def _own_identifiers(node: ast.AST) -> Iterator[str]:
    return filter(None, (getattr(node, field) for field in _FIELDS.get(type(node), ())))


def _identifiers(tree: ast.AST) -> Iterator[str]:
    return (name for node in _walk(tree) for name in _own_identifiers(node))


def _stored_attributes(tree: ast.AST, on_self: bool) -> Iterator[str]:
    for node in _walk(tree):
        match node:
            case ast.Attribute(base, name, ast.Store()) if on_self == (
                isinstance(base, ast.Name) and base.id == "self"
            ):
                yield name


def _members(node: ast.ClassDef) -> set[str]:
    return {*bound_names(node.body), *_stored_attributes(node, on_self=True)}


def _interface(node: ast.ClassDef | ast.FunctionDef) -> Iterator[str]:
    if isinstance(node, ast.FunctionDef):
        yield from (arg.arg for arg in _walk(node.args) if isinstance(arg, ast.arg))
        return
    yield from (name for name in _members(node) if name[0] != "_")
    for method in node.body:
        if isinstance(method, ast.FunctionDef) and not re.match("_[a-z]", method.name):
            yield from _interface(method)


def _globals(tree: ast.Module) -> Iterator[str]:
    yield from bound_names(tree.body)
    for node in _walk(tree):
        if isinstance(node, ast.alias):
            yield node.asname or node.name


def _outer_functions(holder: ast.Module | ast.ClassDef) -> Iterator[ast.FunctionDef]:
    for node in holder.body:
        if isinstance(node, ast.FunctionDef):
            yield node
        elif isinstance(node, ast.ClassDef):
            yield from _outer_functions(node)


def _variables(tree: ast.AST) -> set[str]:
    nodes = (node for node in _walk(tree) if not isinstance(node, ast.Attribute))
    return {name for node in nodes for name in _own_identifiers(node)}


def _scopes(trees: Collection[ast.Module]) -> Iterator[set[str]]:
    """Each set of names that must stay apart."""
    # What is stored from outside its class may land in any class; so may a base's members.
    nodes = [node for tree in trees for node in _walk(tree)]
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    roaming = {name for tree in trees for name in _stored_attributes(tree, on_self=False)}
    inherited = {
        name for c in classes if c.bases or _is_a_base(c, classes) for name in _members(c)
    }
    for node in classes:
        statements = [s for s in node.body if not isinstance(s, ast.FunctionDef)]
        functions = [s for s in node.body if isinstance(s, ast.FunctionDef)]
        seen = statements + [d for f in functions for d in (*f.args.defaults, *f.decorator_list)]
        own = _members(node).union(roaming, *map(_variables, seen))
        yield own | inherited if node.bases or _is_a_base(node, classes) else own
    for tree in trees:
        statements = [s for s in tree.body if not isinstance(s, ast.FunctionDef | ast.ClassDef)]
        loose = (_variables(s) for s in statements if not isinstance(s, ast.ImportFrom))
        yield set(_globals(tree)).union(*loose)
        yield from map(_variables, _outer_functions(tree))


def _is_a_base(node: ast.ClassDef, classes: list[ast.ClassDef]) -> bool:
    name = node.name.split("__")[0]
    return any(ast.unparse(base).split("__")[0] == name for c in classes for base in c.bases)


def _used_names(trees: list[ast.Module], kept: Collection[str]) -> set[str]:
    nodes = [node for tree in trees for node in _walk(tree)]
    used = set(kept)
    for node in nodes:
        if isinstance(node, ast.Name | ast.Attribute) and not isinstance(node.ctx, ast.Store):
            used.update(_own_identifiers(node))
    aliases = [node for node in nodes if isinstance(node, ast.alias) and node.asname]
    while more := {alias.name for alias in aliases if alias.asname in used} - used:
        used |= more
    return used


def _is_needed(node: ast.stmt, used: set[str]) -> bool:
    match node:
        case ast.FunctionDef(name) | ast.ClassDef(name):
            return name in used
        case ast.Assign([ast.Name(name)], value):
            return name in used or any(isinstance(n, ast.Call) for n in _walk(value))
        case ast.ImportFrom():
            node.names = [alias for alias in node.names if (alias.asname or alias.name) in used]
            return bool(node.names)
    return not isinstance(node, ast.Pass)
