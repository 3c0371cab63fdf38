"""Each of the manual's jobs in a real browser, from the form to the result."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.dashboard import feed, figure_of, fill, numbers_in, plotted, visit
from tests.support.servers import TOKEN

USERS = 3000
COMMON = {"Title": "S", "Expected users": str(USERS), "Privacy budget ε": "4"}


@pytest.fixture
def draw():
    return np.random.default_rng(0)


def ask(page, api, question, fields):
    visit(page, api, "new")
    page.get_by_role("radio", name=question).check()
    fill(page, COMMON | fields)


def create(page):
    page.get_by_role("button", name="Create study").click()
    expect(page.locator("#answer")).to_contain_text("No answer yet")


def forecast(page):
    expect(page.locator("#forecast")).to_contain_text("±")
    return numbers_in(page.locator("#forecast .figure"))[0]


def answered(page, api, name="s"):
    """The estimates by name, once the page has caught up with every report."""
    expect(page.locator("main")).to_contain_text(f"· {sum(api.counts(name)):,} reports")
    return {each["name"]: each for each in api.estimate(name)["estimates"]}


@pytest.mark.slow
def test_an_average_collected_for_a_week(page, api, clock, draw):
    page.goto(api.url)
    expect(page.get_by_label("Token")).to_be_focused()
    page.keyboard.type(TOKEN)
    page.keyboard.press("Enter")
    page.get_by_role("link", name="New study").press("Enter")
    wait = {"When devices report": "Collect for a week, then report"}
    fill(page, COMMON | wait | {"Highest value": "24", "Unit": "hours"})
    create(page)
    assert api.study()["spec"].items() >= {"period": "week", "periods": 1, "bounds": [0, 24]}.items()
    expect(page.locator("pre")).to_contain_text("client.start_uploader()")

    clock.skip(days=7)
    feed(api, "s", draw.normal(7, 1, USERS), periods=np.zeros(USERS, dtype=int))
    expect(page.locator("#alarms")).to_contain_text("Provisional. The week from 1 Jan 2030")
    clock.skip(days=7)
    expect(page.locator("#alarms")).to_be_empty()
    mean = answered(page, api)["value"]
    expect(page.locator("#answer")).to_contain_text("In the week from 1 Jan 2030 the average was")
    assert numbers_in(page.locator("#answer"))[2:] == figure_of(mean)
    assert not mean["missed_matters"] and mean["missed"] not in page.locator("main").inner_text()
    expect(page.locator("#plot .band")).to_be_visible()
    assert plotted(page) == [["value", mean["value"]]] and abs(mean["value"] - 7) < 0.3
    assert "ound 1" not in page.locator("main").inner_text()

    page.get_by_role("button", name="Close study").click()
    expect(page.get_by_role("status")).to_have_text("Closed")
    page.get_by_role("link", name="Overview").click()
    expect(page.locator(".latest")).to_contain_text("hours")
    assert numbers_in(page.locator(".latest")) == figure_of(mean)


@pytest.mark.slow
def test_a_trend(page, api, clock, draw):
    ask(page, api, "A trend", {"Each period is": "A month", "Number of periods": "6", "Unit": "ms"})
    create(page)
    clock.skip(days=182)
    periods = draw.choice([0, 1, 3, 4], USERS)
    feed(api, "s", draw.normal(20 + 5 * periods, 3), periods=periods)
    last, document = answered(page, api)["value"], api.estimate()
    first, second = page.locator("#answer p").all()
    expect(first).to_contain_text("In May 2030 the average was")
    expect(second).to_contain_text(re.compile(r"up .* on the month before.* rising by .* ms a month"))
    assert numbers_in(first)[1:] == figure_of(last)
    assert numbers_in(second)[:3] == figure_of(last["change"])
    assert numbers_in(second)[3:] == figure_of(document["slopes"][0])
    assert plotted(page) == [["value", each["value"]] for each in document["estimates"]]
    assert [page.locator(f"#plot .{part}").count() for part in ("trace", "band", "gap")] == [2, 2, 1]
    expect(page.get_by_role("row", name="March 2030")).to_contain_text("Withheld")
    ticks = page.locator("#plot .tick").evaluate_all(
        "all => all.map(t => [t.getAttribute('y') - 4, +t.textContent])"
    )
    dot = page.locator("#plot circle").last
    height = np.polyval(np.polyfit(*np.transpose(ticks), 1), float(dot.get_attribute("cy")))
    assert height == pytest.approx(last["value"])
    dot.hover()
    expect(page.locator(".tip")).to_contain_text("May 2030")
    page.get_by_role("link", name="Overview").click()
    expect(page.get_by_role("img", name="Each month, with its band")).to_be_visible()


@pytest.mark.slow
def test_percentiles(page, api, draw):
    ask(page, api, "A percentile", {"Percentiles": "75, 50", "Taken over": "Users' averages"})
    assert forecast(page) > 0
    create(page)
    assert api.study()["spec"]["of"] == "averages"
    feed(api, "s", draw.normal(40, 10, USERS))
    found = answered(page, api)
    median, upper = page.locator("#answer p").all()
    expect(upper).to_contain_text("The 75th percentile is")
    assert numbers_in(median) == figure_of(found["p50"]) and numbers_in(upper)[1:] == figure_of(found["p75"])
    assert plotted(page) == [[name, each["value"]] for name, each in found.items()]
    expect(page.locator("#plot .band")).to_be_visible()


@pytest.mark.slow
def test_a_share_is_as_precise_as_its_forecast(page, api, draw):
    ask(page, api, "A share", {"Privacy budget ε": "1"})
    promised = forecast(page)
    create(page)
    expect(page.locator("pre")).to_contain_text('client.record("s", True)')
    feed(api, "s", draw.random(USERS) < 0.3)
    share = answered(page, api)["value"]
    assert numbers_in(page.locator("#answer")) == figure_of(share, scale=100)
    assert 50 * (share["ci_high"] - share["ci_low"]) == pytest.approx(promised, rel=0.1)


@pytest.mark.slow
def test_a_curve_is_as_precise_as_its_forecast(page, api, draw):
    ask(page, api, "A model", {"What to measure": "A curve", "Curve to": "50", "Privacy budget ε": "2"})
    promised = forecast(page)
    create(page)
    feed(api, "s", draw.normal(50, 100, USERS).clip(0, 100), design=draw.uniform(0, 50, USERS))
    reaches = [(each["ci_high"] - each["ci_low"]) / 2 for each in answered(page, api).values()]
    assert np.median(reaches) == pytest.approx(promised, rel=0.2) and max(reaches) < 2 * promised


@pytest.mark.slow
def test_a_choice(page, api, draw):
    ask(page, api, "A choice", {"Choices": "light\ndark, very\n夜"})
    assert forecast(page) > 0
    create(page)
    feed(api, "s", draw.choice(4, USERS, p=[0.15, 0.5, 0.3, 0.05]))
    found = answered(page, api)
    order = ["dark, very", "夜", "light", "other"]
    assert plotted(page) == [[name, found[name]["value"]] for name in order]
    for name, shown in zip(order, page.locator("#plot .amount").all(), strict=True):
        assert numbers_in(shown) == figure_of(found[name], scale=100)


@pytest.mark.slow
def test_an_ab_test_leads_with_the_anytime_interval_until_it_closes(page, api, draw):
    ask(page, api, "An A/B test", {"Arms": "old, new, same", "Unit": "$"})
    expect(page.locator("#forecast")).to_contain_text("the difference between two arms")
    create(page)
    arms = draw.integers(3, size=USERS)
    feed(api, "s", draw.normal(30 + 6 * (arms == 1), 5), groups=arms)
    difference = answered(page, api)["difference[new]"]
    better, same = page.locator("#answer p").all()
    expect(better).to_contain_text(re.compile(r"“new” is \$[\d.]+ higher than “old”"))
    expect(better).to_contain_text("You may stop")
    expect(same).to_have_text("No other arm differs clearly.")
    assert numbers_in(better)[:3] == figure_of(difference, "anytime_low", "anytime_high")
    assert numbers_in(better)[3:] == figure_of(difference["relative"], "anytime_low", "anytime_high", 100)
    page.get_by_role("button", name="Close study").click()
    expect(page.get_by_role("status")).to_have_text("Closed")
    assert numbers_in(better)[:3] == figure_of(difference)


@pytest.mark.slow
def test_many_metrics_fit_with_the_sample_that_the_form_offers(page, api, draw):
    for index in range(15):
        api.create(name=f"metric-{index}", sample=0.25)
    ask(page, api, "A share", {"Privacy budget ε": "1"})
    expect(page.locator("#privacy .warning")).to_contain_text("up to ε = 5")
    of_all = forecast(page)
    page.get_by_role("button", name="Use sample 0.25").click()
    expect(page.locator("#privacy")).to_contain_text("up to ε = 4 in all. An SDK spends up to 4")
    assert forecast(page) == pytest.approx(2 * of_all, rel=0.1)
    create(page)
    assert len(api.study()["opening"]["slots"]) == 16
    feed(api, "s", draw.random(USERS // 4) < 0.3)
    share = answered(page, api)["value"]
    assert numbers_in(page.locator("#answer")) == figure_of(share, scale=100)
    page.get_by_role("link", name="Overview").click()
    expect(page.locator("#demand")).to_contain_text("at most ε = 4")
    demand = api.create(name="one-too-many")["demand"]
    page.reload()
    expect(page.locator("#demand .warning")).to_contain_text(f"sample {demand['fitting_sample']:g}")


@pytest.mark.slow
def test_a_web_pages_load_time(page, api, draw):
    ask(page, api, "A percentile", {"Title": "Page load", "Highest value": "30000", "Unit": "ms"})
    create(page)
    page.get_by_role("button", name="JavaScript").click()
    for line in (
        'import { Client } from "hushmean";',
        f'const client = new Client("{api.url}");',
        "client.startUploader();",
        'await client.record("page-load", ',
    ):
        expect(page.locator("pre")).to_contain_text(line)
    feed(api, "page-load", draw.lognormal(6, 0.6, USERS))
    median = answered(page, api, "page-load")["p50"]
    expect(page.locator("#answer")).to_contain_text(re.compile(r"The median is [\d.]+ ms"))
    assert numbers_in(page.locator("#answer p").first) == figure_of(median)
