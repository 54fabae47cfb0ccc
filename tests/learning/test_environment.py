"""The Gymnasium environment, and policies as algorithms."""

import pickle
import random
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support.diamond import chain, diamond

import nfvpear
from nfvpear.bundled import IMPORT_ROOT
from nfvpear.gym import as_algorithm
from nfvpear.model.requests import resource_cost, revenue
from nfvpear.model.usage import Usage

ID = "nfvpear.gym:nfvpear/Placement-v0"
BUSY = {"length": (1, 3), "bandwidth_mbps": (5, 40), "cpu": (1, 4), "max_delay_ms": (2, 9)}
SIZED = {"sizes": [{"cpu": 3}, {"cpu": 6, "mbps": 60}], "delay_ms": 0.5}


def make(scenario=None, **options):
    defaults = {"requests": BUSY, "lifetime": 6, "arrivals": 120}
    return gymnasium.make(ID, scenario=scenario or diamond(f=SIZED), **defaults | options)


def last(observation, mask):
    return mask.nonzero()[0][-1]


def play(env, policy, seed=0):
    """Each step's observation, reward and info."""
    observation, is_over = env.reset(seed=seed)[0], False
    while not is_over:
        observation, reward, _, is_over, info = env.step(policy(observation, env.unwrapped.action_masks()))
        yield observation, reward, info


@pytest.mark.filterwarnings("error")
def test_it_passes_gymnasiums_checker():
    check_env(gymnasium.make(ID, scenario="abilene").unwrapped)


def test_a_seed_gives_the_same_episode():
    env = make()
    first, again, other = ([(o.tolist(), r, i) for o, r, i in play(env, last, seed)] for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"f": {"max_instances": 1, "only_on": ["B"]}, "g": {"stateful": True}},
        {"g": {"min_npops": 2}, "constraints": {"affinity": [["f", "g"]]}},
        {"g": {"only_on": []}, "control": {"objective": "te"}},
        {"constraints": {"anti_affinity": [["f", "g"]]}, "control": {"objective": "opex"}},
    ],
)
def test_any_actions_leave_a_valid_placement(sections):
    env, dice, outcomes = make(diamond(**{"f": SIZED} | sections)), random.Random(0), []
    for observation, _, info in play(env, lambda _, mask: dice.choices(range(3), mask + 0.05)[0]):
        assert observation in env.observation_space and env.unwrapped.action_masks().any()
        if info:
            outcomes.append(info["accepted"])
            assert nfvpear.check(env.unwrapped.session.scenario, env.unwrapped.session.placement) == []
    assert len(outcomes) == 120 and 0 < sum(outcomes) < 120 and info["acceptance"] == sum(outcomes) / 120


def test_the_mask_allows_what_a_session_accepts():
    """For the last step, where nothing can come after it."""
    env, seen = make(requests=BUSY | {"length": (1, 1), "bandwidth_mbps": (5, 60)}), set()

    def compare(observation, mask):
        session = env.unwrapped.session
        for npop, allowed in zip("BC", mask, strict=False):
            try:
                nfvpear.Session(session.scenario, session.placement).add(env.unwrapped.chain, [npop])
                fits = True
            except nfvpear.Conflict:
                fits = False
            seen.add((bool(allowed), fits))
        return last(observation, mask)

    list(play(env, compare))
    assert {(True, True), (False, False)} <= seen and (False, True) not in seen


def test_the_observation_on_paper():
    requests = {"functions": ["f"], "length": (2, 2), "bandwidth_mbps": (20, 20), "cpu": (1, 1)}
    env = make(
        diamond(f=SIZED, switches=list("abcd"), hosts=[{"name": n, "switch": "a"} for n in "hi"]),
        requests=requests,
    )
    env.reset(seed=0)
    observation = env.step(0)[0]
    on_b, on_c = [1, 0.7, 0.2, 1, 0, 0.5, 0, 1 / 3], [1, 1, 0, 1, 1, 0.5, 1, 2 / 3]
    assert observation.tolist() == pytest.approx([*on_b, *on_c, 0.1, 0.2, 0, 1], abs=1e-5)
    with pytest.raises(nfvpear.Conflict, match="still being placed"):
        env.unwrapped.session.add(chain())


def test_rewards_add_up_to_the_placements_figures():
    rewards = {}
    for reward in ("acceptance", "revenue", "revenue-over-cost", lambda info: info["cost"]):
        env = make(reward=reward, lifetime=1e9, arrivals=8)
        rewards[getattr(reward, "__name__", reward)] = np.array([r for _, r, _ in play(env, last) if r])
    usage = Usage(env.unwrapped.session.scenario, env.unwrapped.session.placement)
    assert rewards["acceptance"].sum() == len(usage.routes) > 1
    assert rewards["revenue"].sum() == pytest.approx(revenue(usage))
    assert rewards["<lambda>"].sum() == pytest.approx(resource_cost(usage))
    assert rewards["revenue-over-cost"] == pytest.approx(rewards["revenue"] / rewards["<lambda>"])


def test_a_policy_may_reject_only_when_that_is_asked_for():
    assert {info["reason"] for *_, info in play(make(may_reject=True, lifetime=1e-9), last)} >= {
        "the policy rejected it"
    }
    assert not nfvpear.solve(diamond(), algorithm=as_algorithm(last)).rejected
    [no] = nfvpear.solve(diamond(), algorithm=as_algorithm(last, may_reject=True)).rejected
    assert no.reason == "the policy rejected it"


@pytest.mark.parametrize(
    "options",
    [
        {"reward": "joy"},
        {"arrivals": 0},
        {"arrival_rate": 0},
        {"lifetime": "long"},
        {"requests": {"lenght": (1, 2)}},
        {"requests": {"length": (0, 0)}},
        {"requests": {"functions": "fg"}},
        {"requests": [1]},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(nfvpear.InputError, match=f"^{next(iter(options))}"):
        make(**options)


def test_as_an_algorithm_a_policy_decides_as_in_training():
    env, algorithm = make(diamond(), arrivals=60), pickle.loads(pickle.dumps(as_algorithm(last)))
    in_training = [info["accepted"] for *_, info in play(env, last, 5) if info]
    placement, running, planned = None, [], []
    for new in env.unwrapped.arrivals(5):
        running = [each for each in running if each.leaves > new.arrives]
        scenario = replace(diamond(), chains=tuple(each.chain for each in (*running, new)))
        placement = nfvpear.solve(scenario, placement, algorithm=algorithm)
        planned.append(not placement.rejected)
        running += [new] * planned[-1]
    assert planned == in_training and set(planned) == {True, False}


def test_a_model_places_chains_of_any_shape():
    class Model:
        def predict(self, observation, deterministic, action_masks=None):
            return np.array(last(observation, action_masks)), None

    forked = chain("forked", branches=[{"to": "b", "through": ["g"]}])
    chains = forked, chain("bare", ()), chain("pinned", pin={"npops": ["B"]}), chain("huge", cpu=11)
    placement = nfvpear.solve(diamond(*chains), algorithm=as_algorithm(Model()))
    npops = {each.id: [step.npop for step in each.all_steps] for each in placement.chains}
    assert npops == {"forked": ["C", "C"], "bare": [], "pinned": ["B"]}
    assert "has room for step 0" in placement.rejected[0].reason
    with pytest.raises(nfvpear.AlgorithmError, match="chose action 7"):
        nfvpear.solve(diamond(), algorithm=as_algorithm(lambda *_: 7))


@pytest.mark.parametrize("page", ["learning.md", "own-algorithm.md"])
def test_the_manuals_example_places_every_chain(page):
    names = {}
    exec((IMPORT_ROOT / "docs" / page).read_text().split("```python")[1].split("```")[0], names)
    assert len(names["placement"].chains) == 3


def test_one_value_stands_for_a_range_or_a_list():
    arrivals = make(requests={"length": 2, "cpu": 1, "functions": "g"}).unwrapped.arrivals(0)
    assert {tuple((s.function, s.cpu) for s in each.chain.through) for each in arrivals} == {(("g", 1),) * 2}


def test_a_wrapper_can_read_the_placement_halfway_through_a_chain():
    env = make(
        diamond(f={"min_npops": 2}, g={"min_npops": 2}), requests=BUSY | {"length": 2, "max_delay_ms": 99}
    )
    env.reset(seed=0)
    env.step(0)
    assert env.unwrapped.session.placement.chains == ()
