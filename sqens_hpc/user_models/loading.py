"""From the settings of a user's model to the model. Nothing else has its file run."""

import functools
import inspect
import types
from collections.abc import Callable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from numba.extending import register_jitable

from sqens_hpc.errors import InputError
from sqens_hpc.schema import Fault
from sqens_hpc.spec import values
from sqens_hpc.spec.model_tables import OwnModelSettings, SiblingSources
from sqens_hpc.spec.own_model import installed
from sqens_hpc.spec.siblings import LIBRARIES, folder_of
from sqens_hpc.user_models.attributes import settle_attributes
from sqens_hpc.user_models.blame import Flaw, blaming, remember_texts
from sqens_hpc.user_models.contract import Model, PythonModel
from sqens_hpc.user_models.importing import run_model_file

_COMPILED = {
    "propose": ("spin", "randoms", "parameters"),
    "change": ("old", "new", "near", "parameters"),
    "order": ("spins", "parameters"),
}
_CONVERSIONS: dict[object, Callable[[object], object]] = {
    **dict.fromkeys((int, "int"), values.count),
    **dict.fromkeys((float, "float"), values.number),
}


def load_model(settings: OwnModelSettings) -> PythonModel:
    cls = _class_of(settings)
    arguments = _arguments(cls, settings)
    with blaming(str(settings.path), cls, "__init__"):
        model = cls.__new__(cls)
        model.size, model.sqens_settings = settings.L, settings
        cls.__init__(model, **arguments)
        settle_attributes(model, settings.L)
    model.sqens_adapter = PythonModel(model)  # anew, in case `__init__` has made one
    return model.sqens_adapter


def resized(model: PythonModel, size: int) -> PythonModel:
    """The same model, built anew with another L. It may refuse that, with an `InputError`."""
    return load_model(model.own.sqens_settings.model_copy(update={"L": size}))


def default_arguments(settings: OwnModelSettings) -> dict[str, object]:
    """What each key of the model is, if the run file leaves it out."""
    listed = inspect.signature(_class_of(settings).__init__).parameters.values()
    return {p.name: p.default for p in listed if p.default is not p.empty}


def _class_of(settings: OwnModelSettings) -> type[Model]:
    path = settings.path
    if path is None:
        raise InputError(
            f"model {settings.name}: code that is kept in a result is never run; "
            "read the settings from the run file"
        )
    source, siblings, folder = settings.source, settings.sibling_sources, folder_of(Path(path))
    remember_texts(path, {path: source} | {str(folder / file): text for file, text in siblings})
    return _load_class(path, source, siblings, None if settings.file else settings.name)


@functools.cache
def _load_class(
    path: str, source: str, siblings: SiblingSources, entry_point: str | None
) -> type[Model]:
    cls: type[Model]
    with blaming(path):
        if entry_point:
            cls = installed()[entry_point].load()
        else:
            cls = _only_model(run_model_file(path, source, siblings))
        if not _is_model(cls):
            raise Flaw("", f"the entry point {entry_point} must name a subclass of sqens_hpc.Model")
    with blaming(path, cls):
        if missing := sorted(cls.__abstractmethods__):
            raise Flaw("", _lacks(cls, missing[0]))
        for name in _COMPILED:
            _prepare(cls, name)
    return cls


def _is_model(thing: object) -> bool:
    return isinstance(thing, type) and issubclass(thing, Model)


def _only_model(module: types.ModuleType) -> type[Model]:
    """The file's one model. Classes that it imports, or builds upon, do not count."""
    own = {c for c in vars(module).values() if _is_model(c) and c.__module__ == module.__name__}
    leaves: list[type[Model]] = [c for c in own if not own & set(c.__subclasses__())]
    if not leaves:
        raise Flaw("", "holds no model; write `from sqens_hpc import Model` and a subclass of it")
    if len(leaves) > 1:
        names = " and ".join(sorted(c.__name__ for c in leaves))
        raise Flaw("", f"holds the models {names}; give each a file of its own")
    return leaves[0]


def _lacks(cls: type[Model], method: str) -> str:
    wanted = getattr(Model, method)
    arguments = ", ".join(inspect.signature(wanted).parameters)
    purpose = inspect.getdoc(wanted) or ""
    cause = f"class {cls.__name__} lacks the method `{method}({arguments})`. {purpose}"
    own = {values.fold(name): name for name in vars(cls) if not hasattr(Model, name)}
    near = get_close_matches(values.fold(method), own, n=1, cutoff=0.7)
    return f'{cause} Is "{own[near[0]]}" meant for it?' if near else cause


def _prepare(cls: type[Model], name: str) -> None:
    """Make a compiled method a static one, and let Numba see the functions that it calls."""
    function, wanted = getattr(cls, name), _COMPILED[name]
    function = getattr(function, "py_func", function)  # the user has compiled it already
    given = list(inspect.signature(function).parameters) if inspect.isfunction(function) else []
    if len(given) != len(wanted) or "self" in given:
        raise Flaw(
            name,
            f"`{name}` is compiled, so it has no self; "
            f"write @staticmethod and `def {name}({', '.join(wanted)})`",
        )
    setattr(cls, name, staticmethod(function))
    _admit_helpers(function, set())


def _admit_helpers(function: types.FunctionType, seen: set[object]) -> None:
    for helper in _named_functions(function.__globals__, _names(function.__code__), set()):
        if helper not in seen:
            seen.add(helper)
            register_jitable(error_model="numpy")(helper)
            _admit_helpers(helper, seen)


def _named_functions(
    scope: Mapping[str, object], names: set[str], visited: set[types.ModuleType]
) -> Iterator[types.FunctionType]:
    """The user's functions that code with these names may call, as `f` or as `module.f`."""
    for thing in map(scope.get, names):
        if inspect.isfunction(thing) and not _is_library(thing.__module__):
            yield thing
        elif inspect.ismodule(thing) and not _is_library(thing.__name__) and thing not in visited:
            visited.add(thing)
            yield from _named_functions(vars(thing), names, visited)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in LIBRARIES


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(c) for c in code.co_consts if isinstance(c, types.CodeType))
    return set(code.co_names).union(*inner)


def _arguments(cls: type[Model], settings: OwnModelSettings) -> dict[str, Any]:
    """The keys of [model], spelt and typed as `__init__` wants them."""
    listed = list(inspect.signature(cls.__init__).parameters.values())[1:]
    known = {p.name: p for p in listed if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    arguments: dict[str, Any] = {"L": settings.L} if "L" in known else {}
    for key, value in settings.parameters.items():
        if (name := values.match(key, known)) is None:
            way_out = values.suggest(key, dict.fromkeys(["L", *known]))
            raise InputError(f"model.{key}: unknown key for {settings.path}; {way_out}")
        if name in arguments:
            raise InputError(f"model.{name}: given twice, in two spellings; keep one")
        try:
            arguments[name] = _convert(known[name], value)
        except Fault as fault:
            raise InputError(f"model.{name}: {fault.cause}") from None
    for name, parameter in known.items():
        if name not in arguments and parameter.default is parameter.empty:
            raise InputError(f"model.{name}: {settings.path} needs it; add a line `{name} = ...`")
    return arguments


def _convert(parameter: inspect.Parameter, value: object) -> object:
    """As the annotation says. A default of 1 may well stand for a real number."""
    if convert := _CONVERSIONS.get(parameter.annotation):
        return convert(value)
    if type(parameter.default) in (int, float) and parameter.annotation is parameter.empty:
        real = values.number(value)
        return int(real) if type(parameter.default) is int and real.is_integer() else real
    return value
