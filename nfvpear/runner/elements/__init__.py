"""The registry of element classes. To add one, subclass `base.Element` and list it here."""

from __future__ import annotations

from .base import Element
from .basic import Counter, Discard, Idle, Null, Paint, PaintSwitch, Print, Strip, Tee, Unstrip
from .classifiers import Classifier, IPClassifier, IPFilter
from .devices import FromDevice, ToDevice
from .dumps import FromDump, ToDump
from .ip import CheckIPHeader, MarkIPHeader
from .queues import Queue, SimpleQueue, ThreadSafeQueue, Unqueue

_CLASSES: tuple[type[Element], ...] = (
    CheckIPHeader,
    Classifier,
    Counter,
    Discard,
    FromDevice,
    FromDump,
    IPClassifier,
    IPFilter,
    Idle,
    MarkIPHeader,
    Null,
    Paint,
    PaintSwitch,
    Print,
    Queue,
    SimpleQueue,
    Strip,
    Tee,
    ThreadSafeQueue,
    ToDevice,
    ToDump,
    Unqueue,
    Unstrip,
)

ELEMENTS = {element_class.__name__: element_class for element_class in _CLASSES}
