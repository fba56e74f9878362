import shutil

import pytest

import mcpower
from tests.support import LABEL, TITLE, need


@pytest.mark.slow
def test_the_report_opens_without_error_or_network_and_sorts_and_filters(awkward):
    browser = need(
        next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None), "Chromium"
    )
    from playwright.sync_api import sync_playwright

    path, problems = mcpower.write_report(awkward), []
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=browser, args=flags) as chromium:
        page = chromium.new_page()
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", lambda dialog: problems.append(dialog.message))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
        page.goto(path.as_uri())
        assert page.inner_text("h1") == TITLE
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 6
        assert "over-rejects" in page.locator("#standings tr", has_text="goldfeld_quandt").inner_text()

        def column(k):
            return page.locator(f"#results tbody tr:visible td:nth-child({k})").all_inner_texts()

        for descending in (False, True):
            page.locator("#results th").nth(8).click()
            rates = [float(text.rstrip("*")) for text in column(9)]
            assert len(rates) == 36
            assert rates == sorted(rates, reverse=descending)
        page.fill("#results input", "koenker n=40")
        assert (column(1), column(5)) == (["40"] * 6, ["koenker"] * 6)
        page.fill("#results input", "")
        page.locator("#results select").nth(0).select_option("20")
        page.locator("#results select").nth(3).select_option(LABEL)
        assert (column(1), column(5)) == (["20"] * 6, [LABEL] * 6)

        figure = page.locator("figure").last
        slices = []
        for k in (0, 1):
            figure.locator("select").select_option(index=k)
            slices += [image.get_attribute("src") for image in figure.locator("img:visible").all()]
        assert len(set(slices)) == len(slices) == 2
        assert "(s)" not in page.inner_text("body")
    assert problems == []
