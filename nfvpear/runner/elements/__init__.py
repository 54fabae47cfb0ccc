"""The registry of element classes. To add one, subclass `base.Element` and list it here.

A module is imported only when a configuration uses it, so that an instance starts quickly.
"""

from __future__ import annotations

import importlib

from .base import Element

_BY_MODULE = {
    "aggregates": "AggregateFirst AggregateIPFlows",
    "arp": "ARPQuerier ARPResponder CheckARPHeader",
    "basic": "Align AverageCounter CheckLength Counter Discard Hub Idle Null PullTee SetTimestamp Tee",
    "checksums": "CheckICMPHeader CheckTCPHeader CheckUDPHeader SetIPChecksum SetTCPChecksum SetUDPChecksum",
    "classifiers": "Classifier IPClassifier IPFilter",
    "delays": "DelayShaper DelayUnqueue LinkUnqueue TimedSink TimedUnqueue",
    "devices": "FromDevice ToDevice",
    "droppers": "BandwidthMeter Meter RED RandomSample",
    "dumps": "FromDump ToDump",
    "editing": "MarkMACHeader Pad StoreData Strip Truncate Unstrip",
    "encapsulation": "IPEncap UDPIPEncap",
    "ethernet": "DropBroadcasts EnsureEther EtherEncap EtherMirror EtherRewrite GetEtherAddress "
    "HostEtherFilter SetEtherAddress StoreEtherAddress",
    "fragments": "IPFragmenter IPReassembler",
    "icmp": "ICMPError ICMPPingResponder",
    "information": "AddressInfo Message PortInfo RandomSeed ScheduleInfo",
    "ip": "CheckIPHeader CheckIPHeader2 MarkIPHeader StripIPHeader StripToNetworkHeader UnstripIPHeader",
    "ip_fields": "DecIPTTL GetIPAddress IPMirror SetIPAddress SetIPDSCP StoreIPAddress",
    "paint": "CheckPaint Paint PaintSwitch PaintTee",
    "printing": "ARPPrint IPPrint Print",
    "queues": "FrontDropQueue Queue Unqueue",
    "rewriting.addresses": "IPAddrPairRewriter IPAddrRewriter",
    "rewriting.icmp": "ICMPPingRewriter ICMPRewriter",
    "rewriting.patterns": "IPRewriterPatterns RoundRobinIPMapper SourceIPHashMapper",
    "rewriting.ports": "IPRewriter TCPRewriter UDPRewriter",
    "routing": "FixIPSrc IPGWOptions LinearIPLookup",
    "schedulers": "DRRSched PrioSched PullSwitch RoundRobinSched StrideSched StrideSwitch",
    "shapers": "BandwidthRatedSplitter BandwidthRatedUnqueue BandwidthShaper RatedSplitter RatedUnqueue "
    "Shaper",
    "sources": "InfiniteSource RatedSource TimedSource",
    "switches": "HashSwitch RandomSwitch RoundRobinSwitch StaticSwitch Switch",
    "vlan": "EtherVLANEncap SetVLANAnno StripEtherVLANHeader VLANDecap VLANEncap",
}
# In Click these differ in speed, threads or notifications, and give the same packets.
_SAME_AS = {
    "LinearIPLookup": "DirectIPLookup RadixIPLookup RangeIPLookup SortedIPLookup StaticIPLookup",
    "PrioSched": "SimplePrioSched",
    "PullSwitch": "StaticPullSwitch",
    "Queue": "FullNoteQueue NotifierQueue QuickNoteQueue SimpleQueue ThreadSafeQueue",
    "RoundRobinSched": "SimpleRoundRobinSched",
    "ScheduleInfo": "AlignmentInfo ClickyInfo StaticThreadSched",
}

ELEMENTS = {
    name: (module, own_name)
    for module, names in _BY_MODULE.items()
    for own_name in names.split()
    for name in (own_name, *_SAME_AS.get(own_name, "").split())
}


def element_class(name: str) -> type[Element]:
    module, own_name = ELEMENTS[name]
    found: type[Element] = getattr(importlib.import_module(f".{module}", __name__), own_name)
    return found
