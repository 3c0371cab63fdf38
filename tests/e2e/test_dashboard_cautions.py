"""The dashboard must not state with confidence what the server has doubts about."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.dashboard import feed, figure_of, fill, numbers_in, plotted, unfold, visit

pytestmark = pytest.mark.slow

SHARE = {"kind": "share", "bounds": None, "epsilon": 4}
ARMS = {"groups": ["old", "new"], "baseline": "old"}


def test_a_period_that_is_still_filling_is_dashed_and_out_of_the_headline(page, api, clock):
    api.create(**SHARE, period="week", periods=6)
    clock.skip(days=28, hours=6)
    periods = np.repeat([0, 1, 2, 3], [800, 800, 800, 200])
    feed(api, "s", (np.arange(len(periods)) % 2) | (periods == 3), periods=periods)
    *_, settled, filling = api.estimate()["estimates"]
    visit(page, api)
    expect(page.locator(".when")).to_have_text("Week from 15 Jan 2030 · no clear change")
    assert numbers_in(page.locator(".latest")) == figure_of(settled, scale=100)
    page.get_by_role("link", name="s", exact=True).click()
    expect(page.locator("#answer")).to_contain_text("In the week from 15 Jan 2030")
    expect(page.locator("#answer")).to_contain_text("no clear rise or fall")
    assert filling["value"] > 0.9 and plotted(page)[-1] == ["value", filling["value"]]
    expect(page.locator("#plot .provisional .trace")).to_have_css("stroke-dasharray", "4px, 6px")
    expect(page.locator("#plot circle.provisional")).to_have_count(1)
    expect(page.get_by_role("row", name="22 Jan 2030")).to_contain_text("Still filling")


def test_uneven_arms_show_their_counts_and_get_no_verdict(page, api):
    arms = np.repeat([0, 1], [1500, 900])
    for name, split in (("uneven", None), ("planned", [5, 3])):
        api.create(name=name, **SHARE, **ARMS, split=split, expected_users=len(arms))
        feed(api, name, np.arange(len(arms)) % 10 < 2 + 3 * arms, groups=arms)
    visit(page, api)
    expect(page.locator(".tile").last).to_contain_text("No verdict")
    expect(page.locator(".foot").last).to_contain_text("old 1,500, new 900The arms are not the planned sizes")
    page.get_by_role("link", name="uneven").click()
    expect(page.locator("#alarms")).to_contain_text("The arms are not the planned sizes")
    expect(page.get_by_role("row", name="new")).to_contain_text("90038%, planned 50%")
    assert "no verdict" in (text := page.locator("main").inner_text()) and "may stop" not in text
    visit(page, api, "studies/planned")
    expect(page.locator("#answer")).to_contain_text("You may stop")
    expect(page.locator("#alarms")).to_be_empty()


@pytest.mark.parametrize(
    ("code", "words"), [("capped_higher", "the total is unsettled"), ("higher", "too early to stop")]
)
def test_only_the_verdict_lets_a_test_stop(page, api, code, words):
    arms = np.arange(2000) % 2
    api.create(**ARMS, epsilon=4, expected_users=len(arms), bounds=[0, 1000])
    feed(api, "s", np.random.default_rng(0).normal(30 + 9 * arms, 5), groups=arms)
    document = api.estimate()
    difference = document["estimates"][-1]
    difference |= {"value": 9, "anytime_low": 6, "anytime_high": 12}
    difference["verdict"] = {"code": code, "may_stop": False, "message": "Why."}
    difference["capped"] |= {"value": 20, "anytime_low": 15, "anytime_high": 25}
    page.route("**/estimate", lambda route: route.fulfill(json=document))
    visit(page, api, "studies/s")
    expect(page.locator("#answer")).to_contain_text(words)
    unfold(page)
    expect(page.locator("#figures")).to_contain_text("Capped difference")
    assert "may stop" not in page.locator("main").inner_text()
    assert numbers_in(page.locator("#answer"))[:3] == figure_of(difference, "anytime_low", "anytime_high")
    named = "The capped difference is +20 (+15 to +25)" in page.locator("#answer").inner_text()
    assert named == (["difference[new]", 20] in plotted(page)) == (code == "capped_higher")


def test_what_cannot_be_ruled_out_is_folded_away_unless_it_matters(page, api):
    for name, bounds in (("snug", [0, 100]), ("vast", [0, 3000])):
        api.create(name=name, epsilon=4, expected_users=2000, bounds=bounds)
        feed(api, name, np.random.default_rng(0).normal(40, 8, 2000))
        [mean] = api.estimate(name)["estimates"]
        visit(page, api, f"studies/{name}")
        expect(page.get_by_role("heading", level=1)).to_contain_text(name)
        assert (mean["missed"] in page.locator("main").inner_text()) == (name == "vast")
        unfold(page)
        expect(page.locator("#figures")).to_contain_text(mean["missed"])
    assert numbers_in(page.locator("#footnotes"))[:3] == figure_of(mean["capped"])


def test_a_new_study_shows_the_servers_warnings_and_says_when_it_is_too_late(page, api, clock):
    api.create()
    api.admin.delete("/v1/studies/s").raise_for_status()
    visit(page, api, "new")
    fill(page, {"Name": "s", "When devices report": "Collect for a week, then report"})
    with page.expect_response("**/v1/studies") as reply:
        page.get_by_role("button", name="Create study").click()
    [reused] = reply.value.json()["warnings"]
    expect(page.locator("main > .warning")).to_have_text(reused)
    expect(page.locator("main")).to_contain_text("declare a metric in hushmean.toml and call track")
    clock.skip(days=8)
    expect(page.locator("#answer")).to_contain_text("no new device can answer")
