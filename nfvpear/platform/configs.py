"""Finds a function's Click configuration and parameters, and says what a configuration does."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path

from nfvpear import bundled
from nfvpear.errors import InputError
from nfvpear.model import builtins
from nfvpear.model.scenario import Chain, Function, Scenario
from nfvpear.model.spelling import suggestion
from nfvpear.platform.library import built_in_parameters
from nfvpear.runner import deployment, fitting
from nfvpear.runner.errors import ConfigError, Faults
from nfvpear.runner.language.flatten import Node
from nfvpear.runner.source import read_config

UPLOADED_NAME = "function.click"
_FILE_OF = {"tunnel-in": "tunnel", "tunnel-out": "tunnel"}
_FRAMERS = ("ARPQuerier", "EnsureEther", "EtherEncap", "EtherRewrite", "EtherVLANEncap", "StoreEtherAddress")
_QUEUES = ("Queue", "FrontDropQueue", "SimpleQueue", "ThreadSafeQueue", "NotifierQueue")
_MOST_COUNTERS = 64


def config_path(function: Function) -> Path:
    name = function.click or function.name
    if name.lower().endswith(".click"):
        return Path(name)
    built_in = builtins.built_in_named(name)
    if built_in is None:
        raise InputError(
            f"function {function.name}: there is no built-in configuration {name!r}"
            f"{suggestion(name, builtins.OTHER_NAMES)}; "
            f"set `click` to a .click file or to one of: {', '.join(builtins.OTHER_NAMES)}"
        )
    return bundled.folder("click_nfs") / f"{_FILE_OF.get(built_in, built_in)}.click"


def load_config(function: Function) -> str:
    """Its text, with its libraries put in, and fitted to an instance's devices and to its parameters."""
    return _fitted(function).text


def _fitted(function: Function) -> fitting.Fitted:
    path = config_path(function)
    try:
        text = read_config(path)
        if builtins.built_in_of(function):
            return fitting.Fitted(text, text, [], [], [])
        address = {"ADDRESS": function.address} if function.address else {}
        given = {key: value for key, value in function.params.items() if key.upper() not in address}
        fitted = fitting.fit(text, given | address)
        if fitted.faults:
            raise Faults(fitted.faults)
    except ConfigError as error:
        error.path = error.path or str(path)
        raise InputError(f"function {function.name}: {error}") from None
    return fitted


def notes(scenario: Scenario) -> list[str]:
    """What whoever deploys the scenario should know of its Click files."""
    said = []
    for function in (each for each in scenario.functions if not each.is_program):
        try:
            fitted, file = _fitted(function), config_path(function).name
        except InputError:
            continue  # Its chains are refused, with the cause.
        # The steering reads a function's address, even if its file doesn't.
        steers = builtins.address_of(scenario, function)
        unused = [name for name in fitted.unused if not (steers and name.upper() == "ADDRESS")]
        lines = fitted.notes + [f"it does not use the parameter {name}" for name in unused]
        said += [f"function {function.name}: {file}: {line}" for line in lines]
    return said


def earlier_config(function: Function) -> str | None:
    """Its text in release 0.1, if that differs and replacing a running instance would break connections."""
    if function.is_program:
        return None
    if builtins.built_in_of(function) == "load-balancer":
        return read_config(bundled.folder("click_nfs") / "load-balancer-0.1.click")
    try:
        fitted = _fitted(function)
    except InputError:
        return None
    return fitted.asking_text if fitted.asking_text != fitted.text else None


def parameters(scenario: Scenario, function: Function, chains: Iterable[Chain]) -> dict[str, str]:
    """What its configuration is started with, while `chains` are the ones wanted."""
    if built_in := builtins.built_in_of(function):
        values = built_in_parameters(built_in, scenario, function, chains)
    else:
        values = fitting.engine_parameters(function.params)
    if address := builtins.address_of(scenario, function):
        values["ADDRESS"] = address
    return values


def check_deployment(config: str, params: Mapping[str, str]) -> None:
    """Refuses a parameter that would not stay text, and all that reaches beyond $IN and $OUT.

    Like the engines, it calls the configuration by the name that it is uploaded under.
    """
    if refusal := _refusal(config, tuple(params.items())):
        raise InputError(refusal)


@lru_cache(maxsize=32)
def _refusal(config: str, params: tuple[tuple[str, str], ...]) -> str | None:
    try:
        deployment.check_deployment(config, dict(params))
    except ConfigError as error:
        error.path = UPLOADED_NAME
        return str(error)
    return None


def is_two_way(config: str) -> bool:
    """Whether it takes replies on $OUT. If not, they enter by $IN like all else."""
    return any(deployment.OUT in node.devices() for node in _elements(config, "FromDevice"))


def reframes(config: str) -> bool:
    """Whether packets may leave it with another source MAC address, and so without their tag."""
    saves = _elements(config, "GetEtherAddress")
    stores = _elements(config, "StoreEtherAddress")
    restores = any("ANNO" in " ".join(node.arguments).split() and _names_source(node) for node in stores)
    return bool(_elements(config, *_FRAMERS)) and not (restores and any(map(_names_source, saves)))


def _names_source(node: Node) -> bool:
    return any(argument.lower().removeprefix("offset").strip() in ("src", "6") for argument in node.arguments)


def answers(config: str) -> bool:
    """Whether it may send a packet back with its MAC addresses swapped."""
    return bool(_elements(config, "EtherMirror"))


def counter_names(config: str) -> list[str]:
    """The counters that have a name of their own, which an instance's status reports."""
    counters = _elements(config, "Counter", "AverageCounter")
    return [node.name for node in counters if "@" not in node.name.rpartition("/")[2]][:_MOST_COUNTERS]


def queue_names(config: str) -> list[str]:
    """The elements in which packets wait."""
    return [node.name for node in _elements(config, *_QUEUES)][:_MOST_COUNTERS]


def _elements(config: str, *classes: str) -> list[Node]:
    return [node for node in deployment.survey(config) if node.class_name in classes]
