"""Case study: h1's flow stops and h2's starts, so the firewall moves to the N-PoP on h2's way.

Run it as root. The script only sends packets and watches; the controller acts on what it measures.
"""

import sys
import time

from nfvpear.lab import Lab, Story, Stream, expect, tell, wait_for

PACKETS_PER_S = 2000


def hops(lab: Lab, chain: str) -> int:
    return sum(len(path) - 1 for path in lab.client.chain(chain)["status"]["paths"])


def flow(lab: Lab, story: Story, source: str, nearest: str) -> None:
    story.say(f"A flow from {source} to h3 starts")
    stream = Stream(lab, source, "h3")
    stream.set(PACKETS_PER_S)
    wait_for(
        f"the one firewall to be on {nearest}", lambda: [i["npop"] for i in lab.instances()] == [nearest]
    )
    time.sleep(3)
    (firewall,) = story.show_load(lab, f"{PACKETS_PER_S:,} packets/s")
    expect(firewall["packets"] > PACKETS_PER_S, f"the flow to cross the firewall on {nearest}")
    tally = stream.stop()
    story.say(f"It stops: {tally}")
    expect(tally.lost == 0, "no packet to be lost")


def script(lab: Lab, story: Story) -> None:
    flow(lab, story, "h1", "p1")
    before = hops(lab, "second")
    flow(lab, story, "h2", "p2")
    story.say(f"Links between switches on h2's route: {before} before, {hops(lab, 'second')} now")
    expect(hops(lab, "second") < before and lab.events("migrate"), "a move that shortens h2's route")


if __name__ == "__main__":
    sys.exit(tell("migration", script))
