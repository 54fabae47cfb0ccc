"""An algorithm of one's own: all of a chain's steps go to the N-PoP that is the least out of its way.

nfvpear solve abilene --algorithm examples/nearest.py:place
"""

import networkx

import nfvpear


def place(scenario, previous, time_limit):
    session = nfvpear.Session(scenario, previous, strict=False)
    graph, switch_of = scenario.graph(), {host.name: host.switch for host in scenario.hosts}
    for chain in session.unplaced:
        out, back = (
            networkx.shortest_path_length(graph, switch_of.get(end, end), weight="delay_ms")
            for end in (chain.source, chain.target)
        )
        detour = {
            p.name: out[p.switch] + back[p.switch] for p in scenario.npops if p.switch in out.keys() & back
        }
        for npop in sorted(detour, key=detour.get):
            try:
                session.add(chain, npops=[npop] * len(chain.all_steps))
                break
            except nfvpear.Conflict:
                continue
    return session.placement
