"""The page, in Chromium."""

import os
import re
import shutil

import fmpy
import pandas as pd
import pytest

import helioform as hf

pytestmark = pytest.mark.slow
SCRIPT = "<script>window.ran=1</script>"


@pytest.fixture
def visit():
    """`visit(url)` gives a page, which may raise no error and ask nothing of any other address."""
    from playwright.sync_api import expect, sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    expect.set_options(timeout=120_000)
    faults = []

    def open_page(url, **options):
        page = browser.new_page(**options)
        page.set_default_timeout(240_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "request",
            lambda request: request.url.startswith((url, "data:", "blob:")) or faults.append(request.url),
        )
        page.goto(url)
        return page

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield open_page
        browser.close()
    assert faults == []


def settled(page):
    page.wait_for_selector("#views[aria-busy=false]")
    return page.locator("#figures dd").all_inner_texts()


def yearly(model, weather, **parameters):
    return f"{hf.summarize(hf.simulate(model, weather, parameters=parameters))['yield_kWh']:,.0f} kWh"


def download(page, name, folder):
    with page.expect_download() as started:
        page.get_by_role("button", name=name, exact=True).click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def test_from_choosing_a_model_to_downloading_its_fmu(server, visit, epw, tmp_path):
    from playwright.sync_api import expect

    page = visit(server().url)
    assert settled(page)[0] == yearly("flat-plate", "sample:greensboro")
    expect(page.get_by_label("Flow", exact=True)).to_have_value("145.4")  # 0.02 kg/s for each of 2.02 m²
    page.locator("#models").get_by_text("Evacuated tube").click()
    settled(page)
    page.set_input_files("#files", epw)
    expect(page.locator("#status")).to_contain_text(SCRIPT)
    page.get_by_label("Tilt, slider").fill("60")
    inlet = page.get_by_label("Inlet temperature", exact=True)
    inlet.fill("-300")
    inlet.press("Enter")
    expect(inlet).to_have_accessible_description(re.compile("must be at least"))
    inlet.fill("70")
    inlet.press("Enter")
    design = {"tilt": "60 deg", "T_in": "70 degC"}
    assert settled(page)[0] == yearly("evacuated-tube", epw, **design)
    expect(inlet).to_have_attribute("aria-invalid", "false")
    page.get_by_label("First day of the week").fill("31")
    expect(page.locator("#week-title")).to_have_text("1 Feb to 7 Feb")

    page.get_by_role("tab", name="The model").click()
    expect(page.locator("#equations")).to_contain_text("Q_useful ==")
    assert page.locator("#diagram").evaluate("image => image.decode().then(() => image.naturalWidth)") > 100

    page.get_by_role("tab", name="Compare cities").click()
    site = page.locator("#sites").get_by_label(SCRIPT)
    site.uncheck()
    page.set_input_files("#files", epw)  # a file that the service knows already
    expect(site).to_be_checked()
    page.get_by_role("button", name="Compare", exact=True).click()
    expect(page.locator("#ranking tbody tr")).to_have_count(4)
    expect(page.locator("#ranking")).to_contain_text(SCRIPT)
    assert len(pd.read_csv(download(page, "Comparison as CSV", tmp_path))) == 4 * 12
    assert (page.evaluate("window.ran"), page.locator("script").count()) == (None, 1)

    expected = hf.simulate("evacuated-tube", epw, parameters=design)
    assert pd.read_csv(download(page, "CSV", tmp_path))["T_out [K]"].values == pytest.approx(
        expected.T_out.values
    )
    assert hf.simulate(download(page, "Case file", tmp_path), epw).T_out.values == pytest.approx(
        expected.T_out.values
    )
    page.get_by_label("with weather").check()
    stepped = fmpy.simulate_fmu(str(download(page, "FMU", tmp_path)), stop_time=86400, output_interval=3600)
    assert stepped["T_out"][1:] == pytest.approx(expected.T_out.values[:24], abs=0.05)


def test_by_keyboard_on_a_narrow_screen_behind_a_token(server, visit):
    from playwright.sync_api import expect

    page = visit(server("--token", "secret").url, viewport={"width": 360, "height": 740})
    keys = page.keyboard

    def tab_to(control):
        for _ in range(40):
            keys.press("Tab")
            if control.evaluate("control => control === document.activeElement"):
                return
        pytest.fail(f"Tab never reaches {control}")

    expect(page.get_by_label("Token")).to_be_focused()
    keys.type("secret\n")
    settled(page)
    tab_to(page.get_by_role("radio", name="Flat plate"))
    keys.press("ArrowLeft")
    keys.press("ArrowLeft")
    expect(page.locator("#model-name")).to_have_text("Water heater")
    settled(page)
    tab_to(page.get_by_label("Tank volume, slider"))
    for _ in range(5):
        keys.press("ArrowRight")
    assert settled(page)[1] == yearly("water-heater", "sample:greensboro", tank_volume=0.35)
    expect(page.locator("#headline")).to_be_in_viewport()
    tab_to(page.get_by_role("tab", name="The year"))
    for view in ("#cities", "#model", "#year"):
        keys.press("ArrowRight")
        expect(page.locator(view)).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 360

    dropped = "() => { const d = new DataTransfer(); d.items.add(new File(['no weather'], '<b>notes.txt')); return d; }"
    page.dispatch_event("#drop", "drop", {"dataTransfer": page.evaluate_handle(dropped)})
    expect(page.locator("#upload-error")).to_contain_text("<b>notes.txt")
