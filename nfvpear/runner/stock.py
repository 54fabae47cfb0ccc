"""The element classes of real Click 2.1 at user level, by what they can reach."""

from __future__ import annotations

from .elements import ELEMENTS

REACHING_OUT = frozenset(
    """
    ChangeUID ChatterSocket ControlSocket DriverManager FromCapDump FromDAGDump FromDump FromFlanDump FromHost
    FromIPSummaryDump FromNLANRDump FromNetFlowSummaryDump FromRawSocket FromSocket FromTcpdump
    IPFlowRawSockets KernelFilter KernelHandlerProxy KernelTap KernelTun LinuxIPLookup McastSocket ProgressBar
    QuitWatcher RawSocket Script Socket ToDump ToHost ToIPFlowDumps ToIPSummaryDump ToRawSocket ToSocket
    UMLSwitch
    """.split()  # noqa: SIM905
)
"""They open files, sockets or devices, run commands, or call any handler."""

_ONLY_IN_CLICK = """
    ARPFaker ARPTable AdaptiveRED AddressTranslator AdjustTimestamp AggregateCounter AggregateFilter
    AggregateIP AggregateIPAddrPair AggregateLast AggregateLength AggregatePacketCounter AggregatePaint
    AnnotationInfo AnonymizeIPAddr Block Burster Bypass CPUQueue CPUSwitch CheckCRC32 CheckIP6Header Clipboard
    CoDel CompareBlock DecIP6HLIM DevirtualizeInfo DiscardNoFree DynamicUDPIPEncap EraseIPPayload
    EtherPauseSource EtherSpanTree EtherSwitch EtherVlanEncap FTPPortMapper FastTCPFlows FastUDPFlows
    FastUDPSource FlowInfo GetIP6Address ICMP6Error ICMPIPEncap ICMPPingEncap ICMPPingSource ICMPSendPings
    IP6Encap IP6Fragmenter IP6Mirror IP6NDAdvertiser IP6NDSolicitor IP6Print IPFieldInfo IPInputCombo
    IPOutputCombo IPRateMonitor IPsecAES IPsecAuthHMACSHA1 IPsecAuthSHA1 IPsecDES IPsecESPEncap
    IPsecESPUnencap IPsecEncap InputSwitch ListenEtherSwitch LookupIP6Route LookupIPRouteMP MarkIP6Header
    MarkIPCE MixedQueue Null1 Null2 Null3 Null4 Null5 Null6 Null7 Null8 PI ProtocolTranslator46
    ProtocolTranslator64 PullNull PushNull RFC2507Comp RFC2507Decomp RIPSend RadixIPsecLookup RandomBitErrors
    RandomSource Resize SetAnnoByte SetCRC32 SetIP6Address SetIP6DSCP SetIPECN SetPacketType SetRandIPAddress
    SetTimestampDelta SetVlanAnno SimpleIdle SimplePullSwitch SpinlockAcquire SpinlockInfo SpinlockPush
    SpinlockRelease StoreTimestamp StoreUDPTimeSeqRecord StripEtherVlanHeader Suppressor TCPFragmenter
    TCPIPSend TimeFilter TimeRange TimeSortedSched TimestampAccum TruncateIPPayload UDPIP6Encap Unqueue2
"""

CLASSES = frozenset((*ELEMENTS, *REACHING_OUT, *_ONLY_IN_CLICK.split()))
"""All that we know the reach of."""
