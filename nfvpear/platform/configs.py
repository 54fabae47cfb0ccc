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
from nfvpear.runner import deployment
from nfvpear.runner.errors import ConfigError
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
    """Its text, with its libraries put in, and the devices eth0 and eth1 read as $IN and $OUT."""
    try:
        return deployment.fit_devices(read_config(config_path(function)))
    except ConfigError as error:
        raise InputError(f"function {function.name}: {error}") from None


def earlier_config(function: Function) -> str | None:
    """Its text in release 0.1, if that differs and replacing a running instance would break connections."""
    if builtins.built_in_of(function) != "load-balancer":
        return None
    return read_config(bundled.folder("click_nfs") / "load-balancer-0.1.click")


def parameters(scenario: Scenario, function: Function, chains: Iterable[Chain]) -> dict[str, str]:
    """What its configuration is started with, while `chains` are the ones wanted."""
    if built_in := builtins.built_in_of(function):
        values = built_in_parameters(built_in, scenario, function, chains)
    else:
        values = {key.upper(): value for key, value in function.params.items()}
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
