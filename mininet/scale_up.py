"""Case study: transfers join one by one, until the firewall is overloaded and gets a second instance.

Run it as root. The script only sends packets and watches; the controller acts on what it measures.
"""

import sys
import time

from nfvpear.lab import Lab, Story, Stream, expect, tell, wait_for

SETTLE_S = 3.5
MOST_TRANSFERS = 16


def script(lab: Lab, story: Story) -> None:
    threshold = lab.scenario.control.cpu_threshold
    stream = Stream(lab, "server", "client")
    story.say("One transfer, sped up until it takes a good part of the firewall")
    for rate in (500, 1000, 2000, 4000, 8000):
        stream.set(rate)
        time.sleep(SETTLE_S - 1)
        instances = story.show_load(lab, f"{rate:,} packets/s")
        if instances[0]["cpu_percent"] > threshold / 2.5:
            break
    expect(len(instances) == 1, "one instance to be enough for one transfer")

    story.say("More transfers join")
    for transfers in range(2, MOST_TRANSFERS + 1):
        stream.set(rate * transfers, transfers)
        time.sleep(SETTLE_S)
        if len(story.show_load(lab, f"{transfers} transfers")) > 1:
            break
    expect(lab.events("scale-out"), "the overload to bring a second instance")

    def is_relieved() -> bool:
        loads = sorted(instance["cpu_percent"] for instance in lab.instances())
        return bool(loads[-2] > 5 and loads[-1] < threshold)

    wait_for("the instances to share the load, each under the threshold", is_relieved, 60)
    story.show_load(lab, f"{transfers} transfers, after scaling")
    story.say(str(stream.stop()))


if __name__ == "__main__":
    sys.exit(tell("scale-up", script))
