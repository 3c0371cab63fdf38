"""A browser, and simulated devices that are seeded and quick but use the real reports route."""

import re
import secrets
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from hushmean.mechanisms.seeded import SeededSource
from hushmean.methods.device import encode, list_questions, sample_answers
from hushmean.protocol.broadcast import Study
from hushmean.protocol.report import MAX_BATCH, WIRE_ZERO
from hushmean.summaries.population import Population
from tests.support.fixtures import require
from tests.support.servers import TOKEN

expect.set_options(timeout=60_000)

HOSTILE = '=1+1;<img src=x onerror="alert(1)">\\\'],' + "W" * 50
PHONE = {"width": 360, "height": 700}


def feed(api, name, values, **public):
    """A report from each row of `values`. `public` holds their groups, periods or design points."""
    source, study = SeededSource(0), Study.model_validate(api.study(name))
    columns = np.asarray(values, dtype=float).reshape(len(values), -1)
    held, strata = encode(study.spec, Population(columns, **public))
    order, first = source.generator.permutation(len(held)), 0
    if study.state == "locating":
        first = study.opening.target
        _answer(api, study, held[order[:first]], np.zeros(first, dtype=int), source)
        study = Study.model_validate(api.study(name))
    _answer(api, study, held[order[first:]], strata[order[first:]], source, waited=first > 0)


def _answer(api, study, held, strata, source, waited=False):
    reports = [
        {"id": secrets.token_hex(16), "round": study.open_round, "part": part, "stratum": int(strata[user])}
        | {"waited": waited, **_spell(output)}
        for part, users, outputs in sample_answers(list_questions(study, study.open_round), held, source)
        for user, output in zip(users, outputs, strict=True)
    ]
    for start in range(0, len(reports), MAX_BATCH):
        assert set(api.send(*reports[start : start + MAX_BATCH], name=study.name)) == {"accepted"}


def _spell(output):
    if output.dtype == np.bool_:
        return {"bits": "".join("01"[bit] for bit in output.tolist())}
    return {"values": (output + WIRE_ZERO).tolist()}


@pytest.fixture(scope="module")
def browser():
    chromium = require(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])


@pytest.fixture
def page(browser):
    """Any console error that the test does not take out of `page.errors` fails it, as does another host."""
    with browser.new_context() as context:
        page, requests = context.new_page(), []
        page.errors = errors = []
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.on("dialog", lambda dialog: dialog.accept())
        yield page
        assert errors == []
    assert len({url.split("/")[2] for url in requests}) == 1


def visit(page, api, place="", token=TOKEN):
    page.add_init_script(f"sessionStorage.setItem('hushmean-token', '{token}')")
    page.goto(f"{api.url}/#/{place}")


def fill(page, fields):
    for label, text in fields.items():
        control = page.get_by_label(label, exact=True)
        is_choice = control.evaluate("each => each.tagName") == "SELECT"
        control.select_option(label=text) if is_choice else control.fill(text)


def plotted(page, within="#plot"):
    return page.locator(f"{within} [data-name]").evaluate_all(
        "all => all.map(each => [each.dataset.name, +each.dataset.value])"
    )


def overflowing(page):
    return page.locator("body *").evaluate_all(
        """all => all.filter(each => {
            const box = each.getBoundingClientRect(), frame = each.closest(".card") ?? document.body;
            const { left, right } = frame.getBoundingClientRect();
            const spills = each instanceof HTMLElement && !each.matches("input, select, textarea")
                && each.clientWidth && each.scrollWidth > each.clientWidth + 4;
            const sticksOut = box.left < left - 1 || box.right > Math.min(right + 1, innerWidth);
            return box.width && (sticksOut || spills);
        }).map(each => each.outerHTML.slice(0, 120))"""
    )


def unfold(page):
    for summary in page.locator("details:not([open]) > summary:visible").element_handles():
        summary.click()


def numbers_in(locator):
    """As shown, but for an interval's level."""
    text = locator.inner_text().replace("95% interval", "").replace("−", "-")
    return [float(each) for each in re.findall(r"-?\d+(?:\.\d+)?", re.sub(r"[,$]", "", text))]


def figure_of(estimate, low="ci_low", high="ci_high", scale=1):
    """A value and its interval, to within the rounding that the interval's width allows."""
    numbers = [scale * estimate[key] for key in ("value", low, high)]
    return pytest.approx(numbers, abs=(numbers[2] - numbers[1]) / 20)
